"""From plain Python functions to a model for the solver: trace, differentiate, assemble. Needs CasADi."""
