"""The `msfreq` command: one module per subcommand."""
