"""Factor analysis of the robust correlation matrix."""
