"""A global path to a goal on a map."""
