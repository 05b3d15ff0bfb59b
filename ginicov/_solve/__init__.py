"""Solve the estimating equations: a start, the shared M-estimation loop, and medians."""

from ginicov._solve.centres import locate, spatial_median, weighted_quantile
from ginicov._solve.equation import (
    COVARIANCE,
    DUEMBGEN,
    GINI,
    KOTZ,
    TYLER,
    Equation,
    Estimate,
    Options,
    Sample,
)
from ginicov._solve.solver import radii, solve
from ginicov._solve.start import plain_metric
from ginicov._solve.within import group_medians, radii_within

__all__ = [
    "COVARIANCE",
    "DUEMBGEN",
    "GINI",
    "KOTZ",
    "TYLER",
    "Equation",
    "Estimate",
    "Options",
    "Sample",
    "group_medians",
    "locate",
    "plain_metric",
    "radii",
    "radii_within",
    "solve",
    "spatial_median",
    "weighted_quantile",
]
