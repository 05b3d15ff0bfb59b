"""What the analyses share."""

import numpy as np

from ginicov._data import name_list
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import scales
from ginicov._typing import Array


def signs(loadings: Array) -> Array:
    """Return the signs that make each column's largest entry positive.

    Of entries that tie the first decides, so that rounding does not.
    """
    size = np.abs(loadings)
    first = (size >= (1 - 1e-6) * size.max(axis=0)).argmax(axis=0)
    return np.where(loadings[first, np.arange(loadings.shape[1])] < 0, -1.0, 1.0)


def column_scales(fitted: Fit, purpose: str) -> Array:
    """Return each column's robust standard deviation, which must not be zero."""
    flat = (fitted.cov.diagonal() == 0) | (fitted.scatter.consistent_cov.diagonal() == 0)
    if flat.any():
        raise NotAvailable(
            f"{purpose} needs correlations, and there is no spread in "
            f"{name_list(fitted.sample.labels()[flat])}. Drop such columns."
        )
    return scales(fitted.scatter.consistent_cov)


def check_affine(fitted: Fit, purpose: str) -> None:
    """Refuse an estimator whose results would depend on the columns' units."""
    if not fitted.affine:
        raise NotAvailable(
            f"{purpose} needs an affine equivariant estimator, which the {fitted.recipe.name} "
            "is not. "
            "Use GiniCov(data) or DuembgenCov(data)."
        )
