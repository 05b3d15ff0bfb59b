"""Why rows are outliers: their p-values, and the cell that is most out of line in each."""

from typing import NamedTuple

import numpy as np

from ginicov._data import Table
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._outliers.categories import at_levels
from ginicov._outliers.cells import Conditionals
from ginicov._outliers.fitted_tail import fitted_tail
from ginicov._outliers.flags import Flags, TailName, cutoffs_for
from ginicov._outliers.reference import check_alpha
from ginicov._outliers.rows import JudgedRows, NewRows
from ginicov._typing import Array, Positions


class Explanation(NamedTuple):
    """The verdict on each row, and the residuals of its cells once the suspect ones are set aside.

    `worst` is the position of each row's worst cell. `observed`, `expected` and `residual` describe
    that cell in the units of the user's column, if the variable can be taken back to them.
    """

    flags: Flags
    pvalue: Array
    residuals: Array
    worst: Positions
    observed: Array
    expected: Array
    residual: Array


def cell_residuals(fitted: Fit, new: NewRows | None) -> Array:
    """Return each cell less its expectation given the others, in conditional deviations."""
    rows = JudgedRows.of(fitted, new, "cell_residuals()")
    with np.errstate(over="ignore", invalid="ignore"):
        return (
            _conditionals(rows)
            .cells((rows.x - fitted.location) / rows.deviations[:, None])
            .residuals
        )


def explain(
    fitted: Fit, table: Table, alpha: float, new: NewRows | None, tail: TailName
) -> Explanation:
    """Explain new rows, or by default the fitted ones, in the variables of `table`."""
    check_alpha(alpha)
    rows = JudgedRows.of(fitted, new, "explain()")
    conditionals, judge = _conditionals(rows), cutoffs_for(rows, tail)
    bound, exempt = judge.cutoffs(alpha), np.zeros(rows.x.shape, bool)
    if tail == "fitted":
        exempt = at_levels(rows.raw, fitted_tail(fitted).levels)
    with np.errstate(over="ignore", invalid="ignore"):
        cells = conditionals.unmasked(rows.x - fitted.location, rows.distances - bound, exempt)
    sizes = np.where(exempt, 0, np.abs(cells.residuals))
    worst = np.where(np.isnan(rows.x), -1, sizes).argmax(axis=1)
    at = np.arange(len(worst)), worst
    centres = fitted.location[worst] + (rows.raw[at] - rows.x[at])
    observed, expected = rows.raw[at], centres + cells.expected[at]
    residuals = cells.residuals / rows.deviations[:, None]
    for j, inverse in enumerate(table.inverses()):
        here = worst == j
        observed[here], expected[here] = inverse.recover(observed[here]), inverse(expected[here])
        residuals[:, j] *= 1 if inverse.increasing else -1
    flags = Flags(rows.distances, bound, rows.distances > bound)
    pvalue = judge.pvalues(alpha)
    return Explanation(flags, pvalue, residuals, worst, observed, expected, residuals[at])


def _conditionals(rows: JudgedRows) -> Conditionals:
    fitted = rows.fitted
    if rows.rank < fitted.d:
        raise NotAvailable(
            f"The matrix has rank {rows.rank} for {fitted.d} columns, so some cells are determined "
            "by the others and have no residual. Drop constant or collinear columns. With more "
            "columns than rows, use GiniCov(data, shrinkage='auto')."
        )
    return Conditionals(np.asarray(fitted.scatter.metric.transform))
