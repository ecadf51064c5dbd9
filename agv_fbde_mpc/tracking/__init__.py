"""Former homes of public names, for programs that import them from here."""
