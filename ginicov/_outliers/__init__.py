"""Which rows are outliers: distances, their cutoffs, and the outlier map."""
