"""The `tbra` command."""
