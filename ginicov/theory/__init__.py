"""Elliptical distributions, and the estimators' influence functions and efficiencies at them."""

from ginicov._distributions import (
    EllipticalLaw,
    Kotz,
    Normal,
    StudentT,
    gini_constant,
    gini_eigenvalues,
    mean_radius,
)
from ginicov.theory._influence import influence_function
from ginicov.theory._plot import plot_influence
from ginicov.theory._simulation import simulate_efficiency
from ginicov.theory._variance import asymptotic_variance, efficiency, efficiency_table

__all__ = [
    "EllipticalLaw",
    "Kotz",
    "Normal",
    "StudentT",
    "asymptotic_variance",
    "efficiency",
    "efficiency_table",
    "gini_constant",
    "gini_eigenvalues",
    "influence_function",
    "mean_radius",
    "plot_influence",
    "simulate_efficiency",
]
