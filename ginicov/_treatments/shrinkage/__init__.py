"""Shrinkage: a positive definite scatter matrix for any number of rows and columns."""

from ginicov._treatments.shrinkage.cautions import warn_of_columns, warn_of_rows
from ginicov._treatments.shrinkage.eigenvalues import Shrunk, shrink
from ginicov._treatments.shrinkage.held_out import (
    Spread,
    cosine_moments,
    dimensions,
    fold_fits,
    held_out_distances,
)
from ginicov._treatments.shrinkage.spiked import Spiked
from ginicov._treatments.shrinkage.trimming import trimming_weights

__all__ = [
    "Shrunk",
    "Spiked",
    "Spread",
    "cosine_moments",
    "dimensions",
    "fold_fits",
    "held_out_distances",
    "shrink",
    "trimming_weights",
    "warn_of_columns",
    "warn_of_rows",
]
