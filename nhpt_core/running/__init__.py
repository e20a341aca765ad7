"""Where the work runs, how much memory it takes, and how it survives an interruption."""
