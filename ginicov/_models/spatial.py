"""The models of the sign, rank and zonoid matrices."""

from typing import Any, Literal

from ginicov._arguments import as_count, as_flag
from ginicov._distributions import EllipticalLaw
from ginicov._estimators import (
    Estimator,
    ModifiedRank,
    Rank,
    Sign,
    SymmetrizedSign,
    Zonoid,
)
from ginicov._models.model import ScatterModel


class SignCov(ScatterModel):
    r"""The spatial sign covariance matrix.

    It is the mean of :math:`u u'`, where :math:`u = y / |y|` is the direction of a row from the
    spatial median or a known `location`. It is orthogonally equivariant and has no units;
    `consistent_cov` puts the squared MAD along each of its eigenvectors.

    Parameters
    ----------
    data : DataFrame or array_like
    symmetrized : bool
        Take the directions of the differences of rows instead.
    **options
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.SignCov([[2, 0], [-1, 0], [0, 9], [0, -3]]).fit().cov.round(6).abs()
         x0   x1
    x0  0.5  0.0
    x1  0.0  0.5
    """

    def __init__(self, data: Any, *, symmetrized: bool = False, **options: Any) -> None:
        self._symmetrized = as_flag(symmetrized, "symmetrized")
        super().__init__(data, **options)

    def _own_options(self) -> dict[str, Any]:
        return {"symmetrized": self._symmetrized}

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return SymmetrizedSign(reference) if self._symmetrized else Sign(reference)


class RankCov(ScatterModel):
    r"""The spatial rank covariance matrix.

    It is the mean of :math:`r r'` over the rows' spatial ranks

    .. math:: r_i = \frac{1}{n} \sum_j \frac{x_i - x_j}{|x_i - x_j|}.

    It is orthogonally equivariant and has no units; `consistent_cov` is the matrix of
    `ModifiedRankCov`. The parameters are those of `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.RankCov([1, 2, 4, 100]).fit().cov
            x0
    x0  0.3125
    """

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Rank(reference)


class ModifiedRankCov(RankCov):
    """The modified rank covariance matrix (MRCM).

    It has the eigenvectors of `RankCov`. Each eigenvalue is the squared robust scale of the
    rows' projections on its eigenvector. It is orthogonally equivariant, and consistent at
    elliptical distributions, but not affine equivariant.

    Parameters
    ----------
    data : DataFrame or array_like
    scale : {"mad", "qn"}
        The median absolute deviation, or the more efficient Qn of Rousseeuw and Croux. Qn takes
        `freq_weights` but no `weights`.
    **options
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> gcov.ModifiedRankCov([1, 2, 3, 4, 100]).fit().cov.round(3)
           x0
    x0  2.198
    """

    def __init__(self, data: Any, *, scale: Literal["mad", "qn"] = "mad", **options: Any) -> None:
        if scale not in ("mad", "qn"):
            raise ValueError(f"scale must be 'mad' or 'qn', not {scale!r}.")
        self._scale = scale
        super().__init__(data, **options)
        if scale == "qn" and self._table.weights is not None:
            raise ValueError("scale='qn' takes no weights. Use freq_weights, or scale='mad'.")

    def _own_options(self) -> dict[str, Any]:
        return {"scale": self._scale}

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return ModifiedRank(reference, self._scale)


class ZonoidCov(ScatterModel):
    r"""The zonoid covariance matrix of Koshevoy, Möttönen and Oja.

    For each set of :math:`d - 1` centred rows, let :math:`e` be normal to their span and

    .. math:: z = \operatorname{mean}_i \operatorname{sign}(e' y_i)\, y_i .

    The matrix is the mean of :math:`z z'` over the sets, times :math:`d / (E|X_1|)^2`, where
    :math:`X_1` is one coordinate of the reference distribution. A linearly dependent set adds zero.
    Without `location`, the rows are centred at the affine equivariant location of `KotzCov`,
    where the original uses the Oja median.

    Parameters
    ----------
    data : DataFrame or array_like
    n_sets : int, optional
        Use all sets if there are at most this many, and otherwise this many random ones, which
        adds a share of about n / `n_sets` to the variance. The default is 50 n, and at least
        20,000. The time is proportional to n times `n_sets`, also for each bootstrap refit.
    **options
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import stackloss
    >>> res = gcov.ZonoidCov(stackloss.load_pandas().data).fit()
    >>> print(round(res.corr.iloc[0, 1], 2))
    0.93
    """

    def __init__(self, data: Any, *, n_sets: int | None = None, **options: Any) -> None:
        self._n_sets = None if n_sets is None else as_count(n_sets, "n_sets")
        super().__init__(data, **options)

    def _own_options(self) -> dict[str, Any]:
        return {"n_sets": self._n_sets}

    def _choose(self, reference: EllipticalLaw) -> Estimator:
        return Zonoid(reference, self._n_sets)
