"""The two sides of a comparison between a robust estimate and the classical one."""

import numpy as np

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
    with auxiliary_fit():
        return Recipe(Covariance(fitted.reference), fitted.settings).fit(fitted.given)


def short_name(fitted: Fit, capital: bool = False) -> str:
    """Return "Gini", "spatial sign" and so on, to stand before a noun."""
    name = fitted.recipe.name.replace("minimum covariance determinant", "MCD")
    if is_classical(fitted):
        name = name.replace("sample", "classical")
    for part in ("affine equivariant ", " covariance", " M-estimator"):
        name = name.replace(part, "")
    return name[0].upper() + name[1:] if capital else name


def completed_tables(fitted: Fit) -> list[Chunk]:
    """Return all the rows: once, or as each imputation has completed them."""
    return [fit.given.rows.whole("A classical estimate") for fit in fitted.completed]


def classical_moments(fitted: Fit) -> tuple[Array, Array]:
    """Return the `moments` of all the rows, averaged over any imputations."""
    tables = completed_tables(fitted)
    centre, cov = moments(tables[0], fitted.sample.location)
    for rows in tables[1:]:
        centre, cov = map(np.add, (centre, cov), moments(rows, fitted.sample.location))
    return centre / len(tables), cov / len(tables)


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
