"""Elliptical laws and their constants."""

from ginicov._laws.constants import (
    coordinate_mad,
    coordinate_qn,
    gini_constant,
    mean_abs_coordinate,
    mean_radius,
    radius_moment,
    radius_quantile,
)
from ginicov._laws.eigenvalues import (
    gini_eigenvalues,
    scatter_eigenvalues,
    scatter_eigenvalues_jacobian,
)
from ginicov._laws.families import EllipticalLaw, Kotz, LawLike, Normal, StudentT, as_law

__all__ = [
    "EllipticalLaw",
    "Kotz",
    "LawLike",
    "Normal",
    "StudentT",
    "as_law",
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
