"""The Kotz M-estimator."""

from ginicov._engine import Runner
from ginicov._laws import mean_radius
from ginicov._models.model import ScatterModel
from ginicov._solve import KOTZ, Estimate, Sample, solve


class KotzCov(ScatterModel, solves=KOTZ):
    r"""The Kotz M-estimator: the multivariate mean absolute deviation.

    With :math:`y = x - \mu`, the matrix

    .. math:: S = \operatorname{mean} \frac{y y'}{\sqrt{y' S^{-1} y}}

    is multiplied by :math:`(d / c_1)^2`, where :math:`c_1 = E|X|` at the spherical reference
    law. ``reference="kotz"`` gives :math:`S` itself. Without `location`, :math:`\mu` is the
    spatial median in the metric of :math:`S`, and the two are estimated jointly.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.KotzCov([1, 2, 4, 9, 14], reference="kotz").fit().cov
          x0
    x0  16.0
    """

    _name = "Kotz M-estimator"

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The solver makes mean |y| = 1. The trace of the definition asks for mean |y| = c1.
        c1 = mean_radius(self._law, sample.rows.d)
        return solve(KOTZ, sample, runner).scaled(1 / c1)
