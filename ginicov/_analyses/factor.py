"""Factor analysis of the robust correlation matrix."""

from typing import NamedTuple

import numpy as np

from ginicov._analyses.base import column_scales, signs
from ginicov._arguments import as_count
from ginicov._exceptions import ConvergenceWarning, warn
from ginicov._inference.fitted import FittedScatter
from ginicov._linalg import compose, correlation
from ginicov._typing import Array

_ORTHOGONAL = ("varimax", "quartimax", "biquartimax", "equamax", "parsimax", "parsimony")
_OBLIQUE = ("oblimin", "biquartimin", "promax")
_UNSETTLED = 1e-3  # the change of a communality in one more step
_LEAST_UNIQUENESS = 1e-6


class Factors(NamedTuple):
    """A fitted factor model of `corr`, the correlations of columns with the SDs `scale`."""

    corr: Array
    scale: Array
    loadings: Array
    pattern: Array
    phi: Array
    communality: Array
    rotation: str | None
    converged: bool

    def weights(self, method: str) -> Array:
        """Return the matrix that takes centred rows to scores."""
        if method == "bartlett":
            roots = np.sqrt(np.maximum(1 - self.communality, _LEAST_UNIQUENESS))[:, None]
            weights = np.linalg.pinv(self.pattern / roots).T / roots
        elif method == "regression":
            weights = np.linalg.lstsq(self.corr, self.pattern @ self.phi, rcond=None)[0]
        else:
            raise ValueError(f"method must be 'bartlett' or 'regression', not {method!r}.")
        return weights / self.scale[:, None]


def factors(fitted: FittedScatter, count: int, rotation: str | None, maxiter: int) -> Factors:
    """Fit by iterated principal axes, and rotate."""
    from statsmodels.multivariate.factor import Factor

    if rotation is not None and rotation not in _ORTHOGONAL + _OBLIQUE:
        names = ", ".join(map(repr, _ORTHOGONAL + _OBLIQUE))
        raise ValueError(f"rotation must be None or one of {names}, not {rotation!r}.")
    scale = column_scales(fitted, "factor()")
    corr = correlation(fitted.consistent_cov)
    rank = np.linalg.matrix_rank(corr, hermitian=True)
    if count >= rank:
        raise ValueError(
            f"n_factors must be below {rank}, the rank of the correlation matrix, not {count}."
        )
    # Squared multiple correlations, the usual start, need an inverse.
    model = Factor(corr=corr, n_factor=count, smc=rank == len(corr))
    result = model.fit(maxiter=as_count(maxiter, "maxiter"))
    axes = np.array(result.loadings)
    if (found := np.count_nonzero((axes**2).sum(axis=0) > 1e-10)) < count:
        raise ValueError(f"The correlations support {found} factors; lower n_factors={count}.")
    communality = np.array(result.communality)
    converged = _next_change(corr, communality, count) < _UNSETTLED
    if not converged:
        warn(
            f"The communalities are still changing after maxiter={maxiter} steps. "
            "Raise maxiter or lower n_factors.",
            ConvergenceWarning,
        )
    if rotation is not None and count > 1:
        with np.errstate(divide="ignore"):  # it logs a gradient that may be zero
            result.rotate(rotation)
    flips = signs(np.array(result.loadings))
    turn = result.rotation_matrix * flips
    loadings, phi = np.array(result.loadings) * flips, correlation(turn.T @ turn)
    # These are the loadings, except that statsmodels' promax returns L Phi.
    pattern = np.linalg.solve(turn, axes.T).T
    return Factors(corr, scale, loadings, pattern, phi, communality, rotation, converged)


def _next_change(corr: Array, communality: Array, count: int) -> float:
    """Return how far one more step would move a communality. statsmodels does not say."""
    values, vectors = np.linalg.eigh(corr + np.diag(communality - 1))
    fitted = compose(values[-count:].clip(min=0), vectors[:, -count:])
    return float(np.abs(fitted.diagonal() - communality).max())
