"""Multiple imputation: several completed copies of a table with gaps."""

from ginicov._treatments.imputation.complete import Imputer, check_pairs

__all__ = ["Imputer", "check_pairs"]
