"""The order in which a table of loadings lists the variables."""

import numpy as np

from ginicov._typing import Array, Positions


def by_main_loading(loadings: Array) -> Positions:
    """Sort the rows by the column in which each is largest in size, and then by that size."""
    sizes = np.abs(loadings)
    return np.lexsort([-sizes.max(axis=1), sizes.argmax(axis=1)])
