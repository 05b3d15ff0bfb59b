"""Which rows are outliers, by the reference cutoff or by the fitted tail."""

from typing import Literal, NamedTuple, TypeAlias
from weakref import WeakSet

import numpy as np

from ginicov._exceptions import InferenceWarning, warn
from ginicov._fit.fit import Fit
from ginicov._outliers.fitted_tail import LEVEL, TailCutoffs, fitted_tail
from ginicov._outliers.reference import Cutoffs, check_alpha, reference_cutoffs
from ginicov._outliers.rows import JudgedRows, NewRows
from ginicov._treatments.resistant import GROSS
from ginicov._typing import Array, Mask

TailName: TypeAlias = Literal["reference", "fitted"]

_MUCH_RAISED = 2  # the factor on the tail's scale at which it no longer describes the rows

_told_of_long_tail: WeakSet[Fit] = WeakSet()
_told_of_raised_tail: WeakSet[Fit] = WeakSet()


class Flags(NamedTuple):
    """Squared distances, their cutoffs, and which exceed them."""

    distance: Array
    cutoff: Array
    outlier: Mask


def outliers(
    fitted: Fit, alpha: float, new: NewRows | None = None, tail: TailName = "reference"
) -> Flags:
    """Flag new rows, or by default the fitted ones."""
    check_alpha(alpha)
    rows = JudgedRows.of(fitted, new, "outliers()")
    bound = cutoffs_for(rows, tail).cutoffs(alpha)
    return Flags(rows.distances, bound, rows.distances > bound)


def cutoffs_for(rows: JudgedRows, tail: TailName) -> Cutoffs | TailCutoffs:
    """Return the cutoffs that the argument `tail` names."""
    return (
        TailCutoffs(rows, fitted_tail(rows.fitted)) if tail == "fitted" else reference_cutoffs(rows)
    )


def default_tail(fitted: Fit) -> TailName:
    """Return the cutoffs that ``tail=None`` stands for."""
    return "fitted" if fitted.recipe.resistant == GROSS else "reference"


def chosen_tail(fitted: Fit, tail: object) -> TailName:
    """Check the user's `tail`, and warn once for each fit if its cutoffs would mislead."""
    if tail is not None and not (isinstance(tail, str) and tail in ("reference", "fitted")):
        raise ValueError(f"tail must be 'reference', 'fitted' or None, not {tail!r}.")
    if (tail or default_tail(fitted)) == "fitted":
        _warn_of_raised_tail(fitted)
        return "fitted"
    if tail is None:
        _warn_of_long_tail(fitted)
    return "reference"


def _warn_of_long_tail(fitted: Fit) -> None:
    """Warn if the reference cutoff would flag twice its share of rows, and that is no chance."""
    # Rows on Dask are not read for the sake of a warning.
    at_hand = fitted.given.rows.in_memory or (fitted.recorded and fitted.recorded.tail)
    if not at_hand or fitted in _told_of_long_tail:
        return
    share = fitted_tail(fitted).beyond_reference
    n = fitted.given.rows.totals.effective
    if fitted.held_out is not None:  # it counts dependent rows as their independent units
        n = min(n, fitted.held_out.spread.n)
    error = np.sqrt(LEVEL * (1 - LEVEL) / n)
    if share > LEVEL + max(LEVEL, 3 * error):
        _told_of_long_tail.add(fitted)
        warn(
            "The rows' distances have a longer tail than the reference distribution: a cutoff "
            f"that should flag {LEVEL:.1%} of such rows flags about {share:.0%}. Pass "
            "tail='fitted' for a cutoff from the rows' own tail, or tail='reference' to keep this "
            "one without a warning.",
            InferenceWarning,
        )


def _warn_of_raised_tail(fitted: Fit) -> None:
    if fitted_tail(fitted).raised > _MUCH_RAISED and fitted not in _told_of_raised_tail:
        _told_of_raised_tail.add(fitted)
        errors = "If they are errors, fit with resistant='gross'. " * (not fitted.recipe.sets_aside)
        warn(
            "Over a tenth of the rows lie much farther out than the fitted t tail allows. The "
            f"cutoff was raised to treat them as ordinary, so it may hide outliers. {errors}"
            "Logarithms of skewed columns, or groups=, may describe the rows better.",
            InferenceWarning,
        )
