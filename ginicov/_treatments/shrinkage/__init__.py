"""Shrinkage: a positive definite scatter matrix for any number of rows and columns."""

from ginicov._treatments.shrinkage.eigenvalues import Shrunk, shrink
from ginicov._treatments.shrinkage.held_out import Spread, fold_fits, held_out_distances
from ginicov._treatments.shrinkage.spiked import Spiked

__all__ = ["Shrunk", "Spiked", "Spread", "fold_fits", "held_out_distances", "shrink"]
