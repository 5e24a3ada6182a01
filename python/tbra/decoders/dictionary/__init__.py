"""`dictionary`: message passing over every possible ID."""
