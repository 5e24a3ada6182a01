"""Looking at a capture of which little is known: what it holds, and the settings that read it."""
