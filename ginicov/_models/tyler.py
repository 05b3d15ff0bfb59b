"""Tyler's shape matrix and Duembgen's symmetrized version of it."""

from functools import lru_cache

import numpy as np

from ginicov._engine import Runner
from ginicov._laws import radius_quantile
from ginicov._models.model import ScatterModel
from ginicov._solve import (
    DUEMBGEN,
    TYLER,
    Estimate,
    Sample,
    locate,
    radii,
    solve,
    weighted_quantile,
)

_radius_quantile = lru_cache(radius_quantile)


class _ShapeModel(ScatterModel):
    """An equation that fixes only the shape. The median distance then fixes the scale."""

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        rows = sample.rows
        fit = locate(solve(self._equation, sample, runner), sample, runner)
        squares = np.square(np.minimum(radii(rows, fit.metric, runner), 1e150))
        median = weighted_quantile(squares, rows.whole("A median").mass)
        if median == 0:
            raise ValueError(
                f"The {self._name} has no scale: more than half of the rows equal the location. "
                "Use GiniCov, which allows ties."
            )
        return fit.scaled(median**0.5 / _radius_quantile(self._law, rows.d, 0.5))


class TylerCov(_ShapeModel, solves=TYLER):
    r"""Tyler's M-estimator, which has a bounded influence function.

    With :math:`y = x - \mu`, the shape solves

    .. math:: S = d \operatorname{mean} \frac{y y'}{y' S^{-1} y}.

    The scale makes the median squared distance equal that of the reference law. Without
    `location`, :math:`\mu` and :math:`S` are the joint estimate of Hettmansperger and Randles.
    Rows equal to a known location are left out of the mean.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> gcov.TylerCov(stackloss.load_pandas().data).fit().location.round(2).tolist()
    [15.77, 58.85, 20.84, 86.11]
    """

    _name = "Tyler M-estimator"


class DuembgenCov(_ShapeModel, solves=DUEMBGEN):
    r"""Duembgen's estimator: Tyler's equation on the differences of rows.

    Over the pairs whose difference :math:`D` is not zero, the shape solves

    .. math:: S = d \operatorname{ave} \frac{D D'}{D' S^{-1} D}.

    It has a bounded influence function, and is over 91% efficient at the normal law. The scale
    makes the median squared distance from the location equal that of the reference law.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> res = gcov.DuembgenCov(stackloss.load_pandas().data).fit()
    >>> print(round(res.shape_matrix.iloc[0, 0], 4))
    1.6895
    """

    _name = "Duembgen M-estimator"
