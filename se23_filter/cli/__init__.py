"""The `se23` command, one module a subcommand."""
