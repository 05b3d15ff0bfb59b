"""The two sides of a comparison between a robust estimate and the classical one."""

import numpy as np

from ginicov._distributions import EllipticalLaw, Normal
from ginicov._engine import Chunk
from ginicov._engine.chunk import Totals
from ginicov._estimators import Covariance, Gini
from ginicov._exceptions import NotAvailable, auxiliary_fit
from ginicov._fit.fit import Fit, Recipe
from ginicov._typing import Array


def is_classical(fitted: Fit) -> bool:
    """Tell whether this is the sample covariance of all the rows, shrunk or not."""
    return isinstance(fitted.estimator, Covariance) and not fitted.recipe.resistant


def robust_side(fitted: Fit) -> Fit:
    """Return the fit itself, or the Gini matrix if the fit is the classical one."""
    return fitted.companion(Gini) if is_classical(fitted) else fitted


def classical_side(fitted: Fit) -> Fit:
    """Return the sample covariance's fit, with no row set aside."""
    if not fitted.recipe.sets_aside:
        return fitted.companion(Covariance)
    if fitted.imputations:
        raise NotAvailable("The imputations leave the outliers out, so they are not classical.")
    return _least_squares(fitted, fitted.reference)


def _least_squares(fitted: Fit, reference: EllipticalLaw) -> Fit:
    """Return the sample covariance of all of a fit's rows, with its groups and covariates."""
    recipe = Recipe(Covariance(reference), fitted.settings, covariates=fitted.recipe.covariates)
    with auxiliary_fit():
        return recipe.fit(fitted.raw)


def short_name(fitted: Fit, capital: bool = False) -> str:
    """Return "Gini", "spatial sign" and so on, to stand before a noun."""
    name = fitted.recipe.name.replace("minimum covariance determinant", "MCD")
    if is_classical(fitted):
        name = name.replace("sample", "classical")
    for part in ("affine equivariant ", " covariance", " M-estimator"):
        name = name.replace(part, "")
    return name[0].upper() + name[1:] if capital else name


def classical_moments(fitted: Fit) -> tuple[Array, Array]:
    """Return the mean and the sample covariance of all the rows, averaged over any imputations."""
    centre, cov, count = np.zeros(fitted.d), np.zeros((fitted.d, fitted.d)), len(fitted.completed)
    for fit in fitted.completed:
        mean, matrix = moments(fit.given.rows.whole("A classical estimate"), fit.given.location)
        if fit.centres is not None or fit.regression is not None:
            # The adjusted rows vary too little, since their centres were fitted to them.
            matrix = _least_squares(fit, Normal()).cov
        centre, cov = centre + mean, cov + matrix
    return centre / count, cov / count


def moments(rows: Chunk, location: Array | None = None) -> tuple[Array, Array]:
    """Return the mean, or a known `location`, and the sample covariance about it.

    Unlike `SampleCov`, this allows a singular matrix and takes no account of a reference
    distribution.
    """
    totals, mass = Totals.of(rows), rows.masses()
    share = mass / totals.mass
    # About a row, so that a constant column has no spread at all.
    centre = rows.x[0] + share @ (rows.x - rows.x[0]) if location is None else location
    spread = (rows.x - centre) * np.sqrt(share)[:, None]
    unbiased = totals.mass**2 / (2 * totals.pairs) if location is None else 1.0
    return centre, spread.T @ spread * unbiased
