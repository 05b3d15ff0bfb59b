"""The model of the minimum covariance determinant."""

from numbers import Real
from typing import Any

from ginicov._arguments import as_flag
from ginicov._distributions import DistributionLike, EllipticalLaw
from ginicov._estimators import Estimator
from ginicov._estimators.mcd import MCD
from ginicov._models.model import ScatterModel
from ginicov._typing import Missing


class MCDCov(ScatterModel):
    r"""Rousseeuw's minimum covariance determinant.

    The raw estimate is the mean and covariance of the :math:`h` rows whose covariance has the
    least determinant. The reweighted one is that of the rows whose raw distance is within the
    97.5% quantile. Both are scaled to be consistent at the reference distribution, and that
    quantile allows for the sample's size. The results have `support`, the raw subset, and
    `row_weights`.

    It has no standard errors or tests, and is less efficient than
    ``GiniCov(data, resistant="gross")``, which has them.

    Parameters
    ----------
    data : DataFrame or array_like
        A row for each observation and a numeric column for each variable.
    support_fraction : float, optional
        :math:`h / n`, from 0.5 to 1. The default, and the least :math:`h`, is
        :math:`\lfloor (n + d + 1) / 2 \rfloor`, which resists the most outliers.
    reweight : bool
        If False, the raw estimate.
    reference, location, weights, freq_weights, missing
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> res = gcov.MCDCov(stackloss.load_pandas().data).fit()
    >>> int(res.support.sum())
    13
    """

    def __init__(
        self,
        data: Any,
        *,
        support_fraction: float | None = None,
        reweight: bool = True,
        reference: DistributionLike = "normal",
        location: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Missing = "drop",
        groups: Any = None,
    ) -> None:
        self._support_fraction = _fraction(support_fraction)
        self._reweight = as_flag(reweight, "reweight")
        super().__init__(
            data,
            reference=reference,
            location=location,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
            groups=groups,
        )

    def _own_options(self) -> dict[str, Any]:
        return {"support_fraction": self._support_fraction, "reweight": self._reweight}

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return MCD(reference, self._support_fraction, self._reweight)


def _fraction(value: object) -> float | None:
    if value is None:
        return None
    wanted = f"support_fraction must be a number from 0.5 to 1, or None, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(wanted)
    if not 0.5 <= float(value) <= 1:
        raise ValueError(wanted)
    return float(value)
