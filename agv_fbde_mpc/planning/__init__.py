"""Which way to go: path → route → lane → course → targets."""
