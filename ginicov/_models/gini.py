"""The two Gini covariance matrices."""

from typing import Any, Literal

from ginicov._arguments import as_flag
from ginicov._engine import Rows, Runner
from ginicov._laws import LawLike, gini_constant, scatter_eigenvalues
from ginicov._models.model import ScatterModel
from ginicov._solve import GINI, Estimate, Sample, plain_metric, solve
from ginicov._typing import Array


class GiniCov(ScatterModel, solves=GINI):
    r"""The Gini covariance matrix of Dang, Sang and Weatherall.

    With :math:`D` the difference of two rows and the average taken over all pairs, the affine
    equivariant matrix solves

    .. math:: S = \frac{d}{c} \operatorname{ave} \frac{D D'}{\sqrt{D' S^{-1} D}},

    where :math:`c = E|X_1 - X_2|` at the spherical reference law. It is 98 to 99% efficient at
    the normal law and resists heavy tails, but one gross outlier can still break it; see
    `DuembgenCov` for that case.

    Parameters
    ----------
    data : DataFrame, array_like, or a Dask frame or array
        A row for each observation and a numeric column for each variable.
    affine : bool
        If False, the one-pass matrix :math:`G = \operatorname{ave} D D' / |D|`. It has the
        units of the data, not their square, and allows more columns than rows.
    reference, location, weights, freq_weights, missing
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> res = gcov.GiniCov(stackloss.load_pandas().data).fit()
    >>> print(round(res.corr.loc["STACKLOSS", "AIRFLOW"], 3))
    0.926
    """

    _name = "affine equivariant Gini covariance"
    _takes_dask = True

    def __init__(
        self,
        data: Any,
        *,
        affine: bool = True,
        reference: LawLike = "normal",
        location: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        if not as_flag(affine, "affine"):
            self._affine, self._name = False, "non-affine Gini covariance"
        super().__init__(
            data,
            reference=reference,
            location=location,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
        )

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        c = gini_constant(self._law, sample.rows.d)
        if self._affine:
            # The solver makes ave |D| = 1. The trace of the definition asks for ave |D| = c.
            return solve(GINI, sample, runner).scaled(1 / c)
        metric = plain_metric(sample.rows, runner)
        return Estimate(sample.pairs.scatter(metric, 1, runner) / metric.transform, metric)

    def _spectrum(self, fit: Estimate, rows: Rows) -> tuple[Array, Array]:
        values, vectors = super()._spectrum(fit, rows)
        return values if self._affine else scatter_eigenvalues(values, self._law), vectors
