"""The air interface: bursts, the synchroniser and recordings."""
