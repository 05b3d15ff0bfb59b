"""The sample covariance matrix."""

from ginicov._engine import Runner
from ginicov._laws import radius_moment
from ginicov._models.model import ScatterModel
from ginicov._solve import COVARIANCE, Estimate, Sample, solve


class SampleCov(ScatterModel, solves=COVARIANCE):
    r"""The classical sample covariance matrix, with this package's results and inference.

    .. math:: S = \frac{1}{n - 1} \sum_i (x_i - \bar x)(x_i - \bar x)'

    It equals ``numpy.cov`` with the same `aweights` and `fweights`. With a known `location`
    the divisor is :math:`n`. A reference law other than the normal divides :math:`S` by the
    variance of one of its coordinates.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.SampleCov([1, 2, 3, 4, 5]).fit().cov
         x0
    x0  2.5
    """

    _name = "sample covariance"

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The solver makes mean |y|^2 = 1. Its first pass is exact, and the second removes the
        # rounding error that nearly collinear columns leave in the inverse.
        target = radius_moment(self._law, sample.rows.d, 2)
        if sample.location is None:
            totals = sample.rows.totals
            target *= 2 * totals.pairs / totals.mass**2  # (n - 1) / n
        return solve(COVARIANCE, sample, runner).scaled(target**-0.5)
