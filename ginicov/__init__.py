"""Robust multivariate analysis with the Gini covariance matrix."""
