"""From a path to the targets of a tick: mission → route → lane → track → reference."""
