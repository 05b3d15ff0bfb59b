"""The fitted factor model."""

from typing import NamedTuple

import numpy as np

from ginicov._analyses.base import column_scales, signs
from ginicov._analyses.factor.extraction import maximum_likelihood, principal_axes
from ginicov._analyses.factor.rotation import OBLIQUE, ORTHOGONAL, rotate
from ginicov._arguments import as_count, as_flag
from ginicov._exceptions import ConvergenceWarning, warn
from ginicov._fit.fit import Fit
from ginicov._linalg import correlation
from ginicov._typing import Array

_LEAST_UNIQUENESS = 1e-6


class Factors(NamedTuple):
    """A fitted factor model of `corr`, the correlations of columns with the SDs `scale`."""

    corr: Array
    scale: Array
    loadings: Array
    phi: Array
    communality: Array
    method: str
    rotation: str | None
    normalized: bool
    converged: bool

    def weights(self, method: str) -> Array:
        """Return the matrix that takes centred rows to scores."""
        if method == "bartlett":
            roots = np.sqrt(np.maximum(1 - self.communality, _LEAST_UNIQUENESS))[:, None]
            weights = np.linalg.pinv(self.loadings / roots).T / roots
        elif method == "regression":
            weights = np.linalg.lstsq(self.corr, self.loadings @ self.phi, rcond=None)[0]
        else:
            raise ValueError(f"method must be 'bartlett' or 'regression', not {method!r}.")
        return weights / self.scale[:, None]


def model_df(d: int, count: int) -> int:
    """Return the number of correlations less the number of the model's parameters."""
    return ((d - count) ** 2 - d - count) // 2


def factors(
    fitted: Fit,
    n_factors: int,
    rotation: str | None,
    method: str,
    normalize: bool,
    maxiter: int,
    sort: bool,
) -> Factors:
    """Extract the factors, and rotate them."""
    count = as_count(n_factors, "n_factors")
    if rotation not in (None, *ORTHOGONAL, *OBLIQUE):
        names = ", ".join(map(repr, [*ORTHOGONAL, *OBLIQUE]))
        raise ValueError(f"rotation must be None or one of {names}, not {rotation!r}.")
    if method not in ("pa", "ml"):
        raise ValueError(f"method must be 'pa' or 'ml', not {method!r}.")
    normalize, maxiter = as_flag(normalize, "normalize"), as_count(maxiter, "maxiter")
    sort, scale = as_flag(sort, "sort"), column_scales(fitted, "factor()")
    corr = correlation(fitted.scatter.consistent_cov)
    d, rank = len(corr), np.linalg.matrix_rank(corr, hermitian=True)
    if count >= rank:
        raise ValueError(
            f"n_factors must be below {rank}, the rank of the correlation matrix, not {count}."
        )
    if method == "pa":
        axes, communality, converged = principal_axes(corr, count, rank == d, maxiter)
    else:
        _check_likelihood(d, rank, count)
        axes, communality, converged = maximum_likelihood(corr, count, maxiter)
    if (found := np.count_nonzero((axes**2).sum(axis=0) > 1e-10)) < count:
        raise ValueError(f"The correlations support {found} factors; lower n_factors={count}.")
    if not converged:
        warn(
            f"The communalities are still changing at maxiter={maxiter}. "
            "Raise maxiter or lower n_factors.",
            ConvergenceWarning,
        )
    turn: Array = np.eye(count)
    if rotation is not None and count > 1:
        turn, _, settled = rotate(axes, rotation, normalize)
        if not settled:
            warn(
                f"The {rotation} rotation did not settle, so its loadings mean little. "
                "Lower n_factors, or use rotation='promax'.",
                ConvergenceWarning,
            )
    loadings = np.linalg.solve(turn, axes.T).T
    if sort:
        # These sum to the common variance, whether or not the factors are correlated.
        variances = (loadings @ correlation(turn.T @ turn) * loadings).sum(axis=0)
        order = np.argsort(-variances, kind="stable")
        loadings, turn = loadings[:, order], turn[:, order]
    flips = signs(loadings)
    phi = correlation(turn.T @ turn) * np.outer(flips, flips)
    choices = method, rotation, normalize, converged
    return Factors(corr, scale, loadings * flips, phi, communality, *choices)


def _check_likelihood(d: int, rank: int, count: int) -> None:
    if rank < d:
        raise ValueError(
            f"method='ml' needs a correlation matrix with an inverse, and its rank is {rank} for "
            f"{d} columns. Use method='pa'."
        )
    if model_df(d, count) < 0:
        most = sum(model_df(d, k) >= 0 for k in range(1, d))
        raise ValueError(
            f"{d} columns determine at most {most} factors by maximum likelihood, not {count}. "
            "Lower n_factors, or use method='pa'."
        )
