"""Which rows are outliers: distances, their cutoffs, the cells to blame, and the outlier map."""
