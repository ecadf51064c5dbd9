"""Nav2's parameter files and behaviour trees, of Humble to Lyrical."""
