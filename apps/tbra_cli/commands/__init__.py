"""One module a subcommand. Each has `add_arguments` and `run`, and loads GNU Radio only in `run`."""
