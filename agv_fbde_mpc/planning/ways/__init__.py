"""Which way leads to a goal on the map? Searches are generators, which pause after each tick's share of work."""
