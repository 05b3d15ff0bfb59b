"""The models of the M-estimators."""

from typing import Any

from ginicov._arguments import as_flag
from ginicov._distributions import DistributionLike, EllipticalLaw
from ginicov._estimators import (
    Covariance,
    Duembgen,
    Estimator,
    Gini,
    Kotz,
    PlainGini,
    Tyler,
)
from ginicov._models.model import ScatterModel
from ginicov._typing import Amount, Missing, Resistant


class GiniCov(ScatterModel):
    r"""The Gini covariance matrix of Dang, Sang and Weatherall.

    With :math:`D` the difference of two rows and the average taken over all pairs, the affine
    equivariant matrix solves

    .. math:: S = \frac{d}{c} \operatorname{ave} \frac{D D'}{\sqrt{D' S^{-1} D}},

    where :math:`c = E|X_1 - X_2|` at the spherical reference distribution. It is 98 to 99%
    efficient at the normal distribution and resists heavy tails, but one gross outlier can still
    break it; ``resistant="gross"`` is for that case.

    Parameters
    ----------
    data : DataFrame, array_like, or a Dask frame or array
        A row for each observation and a numeric column for each variable.
    affine : bool
        If False, the one-pass matrix :math:`G = \operatorname{ave} D D' / |D|`. It has the
        units of the data, not their square, and allows more columns than rows.
    reference, location, weights, freq_weights, missing, resistant, shrinkage
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> res = gcov.GiniCov(stackloss.load_pandas().data).fit()
    >>> print(round(res.corr.loc["STACKLOSS", "AIRFLOW"], 3))
    0.926
    """

    _takes_dask = True

    def __init__(
        self,
        data: Any,
        *,
        affine: bool = True,
        reference: DistributionLike = "normal",
        location: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Missing = "drop",
        resistant: Resistant = False,
        shrinkage: Amount | None = None,
        groups: Any = None,
    ) -> None:
        self._affine = as_flag(affine, "affine")
        super().__init__(
            data,
            reference=reference,
            location=location,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
            resistant=resistant,
            shrinkage=shrinkage,
            groups=groups,
        )

    def _own_options(self) -> dict[str, Any]:
        return {"affine": self._affine}

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Gini(reference) if self._affine else PlainGini(reference)


class DuembgenCov(ScatterModel):
    r"""Duembgen's estimator: Tyler's equation on the differences of rows.

    Over the pairs whose difference :math:`D` is not zero, the shape solves

    .. math:: S = d \operatorname{ave} \frac{D D'}{D' S^{-1} D}.

    It has a bounded influence function, and is over 91% efficient at the normal distribution. The
    scale makes the median squared distance from the location equal that of the reference
    distribution.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> res = gcov.DuembgenCov(stackloss.load_pandas().data).fit()
    >>> print(round(res.shape_matrix.iloc[0, 0], 4))
    1.6895
    """

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Duembgen(reference)


class TylerCov(ScatterModel):
    r"""Tyler's M-estimator, which has a bounded influence function.

    With :math:`y = x - \mu`, the shape solves

    .. math:: S = d \operatorname{mean} \frac{y y'}{y' S^{-1} y}.

    The scale makes the median squared distance equal that of the reference distribution. Without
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

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Tyler(reference)


class KotzCov(ScatterModel):
    r"""The Kotz M-estimator: the multivariate mean absolute deviation.

    With :math:`y = x - \mu`, the matrix

    .. math:: S = \operatorname{mean} \frac{y y'}{\sqrt{y' S^{-1} y}}

    is multiplied by :math:`(d / c_1)^2`, where :math:`c_1 = E|X|` at the spherical reference
    distribution. ``reference="kotz"`` gives :math:`S` itself. Without `location`, :math:`\mu` is
    the spatial median in the metric of :math:`S`, and the two are estimated jointly.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.KotzCov([1, 2, 4, 9, 14], reference="kotz").fit().cov
          x0
    x0  16.0
    """

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Kotz(reference)


class SampleCov(ScatterModel):
    r"""The classical sample covariance matrix, with this package's results and inference.

    .. math:: S = \frac{1}{n - 1} \sum_i (x_i - \bar x)(x_i - \bar x)'

    It equals ``numpy.cov`` with the same `aweights` and `fweights`. With a known `location`
    the divisor is :math:`n`. A reference distribution other than the normal divides :math:`S` by
    the variance of one of its coordinates.

    The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.SampleCov([1, 2, 3, 4, 5]).fit().cov
         x0
    x0  2.5
    """

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Covariance(reference)
