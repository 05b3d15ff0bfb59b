"""Multiple imputation: several completed copies of a table with missing values."""

from ginicov._treatments.imputation.imputer import Imputer, check_pairs

__all__ = ["Imputer", "check_pairs"]
