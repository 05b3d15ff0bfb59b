"""Recognise an iteration that cannot succeed, and say why."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from ginicov._data import name_list
from ginicov._exceptions import NoEstimate
from ginicov._kernels import COLLAPSED, Metric, Solver
from ginicov._linalg import row_lengths, unit_trace
from ginicov._solve.equation import Equation, Sample
from ginicov._solve.start import Start
from ginicov._typing import Array


def check_existence(
    equation: Equation,
    sample: Sample,
    start: Start,
    found: Solver,
    matrix: Callable[[Metric], Array],
    stalled: bool,
) -> None:
    """Refuse an iterate that is on its way to a singular matrix. `matrix` makes a pass.

    Tyler's equation has no solution if a share q/d or more of the y lie in a subspace of
    dimension q. The iterate then flattens onto that subspace. Rounding or a moving location can
    stall it on the way, so the check flattens it further, and sees whether a pass would push it
    back. The other equations always have a solution, but a gross outlier can put it beyond float64.
    """
    limit = (1e3 if equation.power == 2 else 1e7) if stalled else COLLAPSED
    collapsed = found.stretch(start.factor) > limit
    if equation.power < 2 or sample.rows.d == 1:
        if collapsed:
            refuse(equation, sample, start)
        return
    _, stretches, axes = np.linalg.svd(start.factor.T @ found.whitener)
    flat = axes[: np.diff(np.log(stretches.clip(min=1e-300))).argmin() + 1].T
    if not collapsed:
        projector = flat @ flat.T
        further = found.whitener @ (np.eye(len(axes)) + 3 * projector)
        result = unit_trace(matrix(Metric(found.centre, further)))
        if (result * projector).sum() > flat.shape[1] + 1e-4:
            return
    refuse(equation, sample, start, found.whitener @ flat)


def refuse(
    equation: Equation, sample: Sample, start: Start, normals: Array | None = None
) -> NoReturn:
    """Raise the error for a collapse onto the subspace with these normals."""
    if equation.power < 2:
        raise NoEstimate(
            f"A gross outlier makes the {equation.name} matrix singular to the precision of "
            "float64. DuembgenCov resists it, and its mahalanobis() finds the row."
        )
    totals, d, location = sample.rows.totals, sample.rows.d, sample.location
    involved = np.ones(d, bool)
    if normals is not None:
        loadings = np.abs(normals) * row_lengths(start.factor)[:, None]
        involved = (loadings > 0.05 * loadings.max(axis=0)).any(axis=1)
    causes = [
        f"too large a share of the {totals.nobs} rows are tied or lie in one hyperplane of "
        f"{name_list(sample.labels()[involved])}"
    ]
    if totals.square != totals.mass or totals.nobs > totals.stored:
        causes.append("one row has too much of the weight")
    if not equation.pairwise and location is not None:
        causes.append("the location is far from the data")
    if not equation.pairwise and location is None and totals.stored <= 2 * d + 1:
        causes.append("the rows are too few to estimate the location as well")
    raise NoEstimate(
        f"{equation.name}'s equation has no solution: {', or '.join(causes)}. "
        "GiniCov has one on such data."
    )
