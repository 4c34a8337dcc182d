"""One module a subcommand. Each defines `command`, and is found by its name."""
