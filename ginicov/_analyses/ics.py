"""Invariant coordinate selection."""

from typing import NamedTuple

import numpy as np

from ginicov._analyses.base import signs
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._linalg import polar
from ginicov._solve import COVARIANCE
from ginicov._solve.centres import mean
from ginicov._typing import Array


class Coordinates(NamedTuple):
    """The generalised kurtosis of each coordinate, and matrices with a column for each."""

    kurtosis: Array
    weights: Array
    mixing: Array
    other: str  # the second estimator's name


def coordinates(fitted: Fit, other: Fit, order: list[int]) -> Coordinates:
    """Diagonalise two affine equivariant fits. `other` has the columns at the places `order`."""
    _check_same_rows(fitted, other, order)
    factor, whitener = fitted.scatter.roots
    turn, roots, _ = np.linalg.svd(whitener.T @ other.scatter.roots[0][order])
    if len(roots) > 1 and roots[0] - roots[-1] < 1e-7 * roots[0]:
        raise NotAvailable(
            f"The {fitted.recipe.name} and the {other.recipe.name} are proportional here, so "
            "they single "
            "out no coordinates. Pass the results of another estimator as other."
        )
    # The mean less a robust centre is a skewness that no affine map changes. Where it is
    # zero, the largest correlation with a variable settles the sign.
    skew = _mean_less_centre(fitted, other, order) @ whitener @ turn
    turn *= np.where(np.abs(skew) > 1e-6, np.sign(skew), signs(polar(factor)[1] @ turn))
    return Coordinates(roots**2, whitener @ turn, factor @ turn, other.recipe.name)


def _mean_less_centre(fitted: Fit, other: Fit, order: list[int]) -> Array:
    """Return the mean of the rows less the centre of whichever fit is robust."""
    classical = fitted.equation == COVARIANCE
    with fitted.settings.runner("Skewness") as runner:
        if classical and fitted.centres is not None:  # only `other` has its rows about medians
            return (mean(other.sample.rows, other.location, runner) - other.location)[order]
        centre = other.location[order] if classical else fitted.location
        return mean(fitted.sample.rows, centre, runner) - centre


def _same_groups(fitted: Fit, other: Fit) -> bool:
    mine, theirs = fitted.given.rows.groups, other.given.rows.groups
    if mine is None or theirs is None:  # either may have been saved without its rows
        return (fitted.centres is None) == (other.centres is None)
    return mine.count == theirs.count == len(np.unique(mine.codes * mine.count + theirs.codes))


def _same_covariates(fitted: Fit, other: Fit) -> bool:
    mine, theirs = fitted.recipe.covariates, other.recipe.covariates
    if mine is None or theirs is None:
        return mine is theirs
    if set(mine.labels) != set(theirs.labels):
        return False
    order = theirs.labels.get_indexer(mine.labels)
    # Either may have been saved without its rows.
    both = len(mine.values) and len(theirs.values)
    return not both or np.array_equal(mine.values, theirs.values[:, order])


def _check_same_rows(fitted: Fit, other: Fit, order: list[int]) -> None:
    rows, others = fitted.raw.rows, other.raw.rows
    same = np.allclose(rows.totals, others.totals, rtol=1e-9, atol=0)
    if same and rows.in_memory and others.in_memory:
        mine, theirs = rows.whole("ics()"), others.whole("ics()")
        same = np.array_equal(mine.x, theirs.x[:, order], equal_nan=True) and np.allclose(
            mine.masses(), theirs.masses(), rtol=1e-9, atol=0
        )
    if same and not _same_groups(fitted, other):
        raise ValueError("other must be fitted within the same groups, or both without any.")
    if same and not _same_covariates(fitted, other):
        raise ValueError("other must be adjusted for the same covariates, or both for none.")
    if not same:
        raise ValueError("other must be fitted to the same rows, in the same order and weights.")
