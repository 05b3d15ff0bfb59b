"""Row weights that fall to zero for outliers and for groups of them. The method is ours."""

from ginicov._estimators.subsets import weighted
from ginicov._treatments.resistant.weights import (
    Weighting,
    gross_weights,
    resistant_weights,
    row_weights,
)

__all__ = ["Weighting", "gross_weights", "resistant_weights", "row_weights", "weighted"]
