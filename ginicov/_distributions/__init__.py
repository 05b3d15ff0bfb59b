"""Elliptical distributions and their constants."""

from ginicov._distributions.constants import (
    coordinate_mad,
    coordinate_qn,
    gini_constant,
    mean_abs_coordinate,
    mean_radius,
    radius_moment,
    radius_quantile,
)
from ginicov._distributions.eigenvalues import (
    gini_eigenvalues,
    scatter_eigenvalues,
    scatter_eigenvalues_jacobian,
)
from ginicov._distributions.families import (
    DistributionLike,
    EllipticalLaw,
    Kotz,
    Normal,
    StudentT,
    as_distribution,
)

__all__ = [
    "DistributionLike",
    "EllipticalLaw",
    "Kotz",
    "Normal",
    "StudentT",
    "as_distribution",
    "coordinate_mad",
    "coordinate_qn",
    "gini_constant",
    "gini_eigenvalues",
    "mean_abs_coordinate",
    "mean_radius",
    "radius_moment",
    "radius_quantile",
    "scatter_eigenvalues",
    "scatter_eigenvalues_jacobian",
]
