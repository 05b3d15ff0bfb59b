"""Adjustment for groups and covariates: the scatter of rows about centres of their own."""
