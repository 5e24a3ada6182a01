"""From a frame to the IDs in it."""
