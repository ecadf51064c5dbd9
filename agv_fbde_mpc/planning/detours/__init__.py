"""Finding a way round an obstruction, which a local solver cannot."""
