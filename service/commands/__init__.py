"""What the subcommands of `flirti` do, once their arguments are read."""
