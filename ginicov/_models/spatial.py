"""The spatial sign and rank covariance matrices."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ginicov._arguments import as_flag
from ginicov._engine import Chunk, Rows, Runner, Term
from ginicov._kernels import RANKS, Metric
from ginicov._laws import EllipticalLaw, coordinate_mad, coordinate_qn
from ginicov._linalg import compose, eigen
from ginicov._models.model import ScatterModel
from ginicov._solve import DUEMBGEN, TYLER, Estimate, Sample, locate, plain_metric
from ginicov._solve.centres import ON_LOCATION
from ginicov._solve.scales import mad, qn
from ginicov._typing import Array


class _SpatialModel(ScatterModel):
    """A matrix with the scatter's eigenvectors. Robust scales along them give its eigenvalues."""

    _affine = False
    _solves = False
    _equation = DUEMBGEN

    def _spectrum(self, fit: Estimate, rows: Rows) -> tuple[Array, Array]:
        return _rescaled(fit, rows, "mad", self._law)


class SignCov(_SpatialModel):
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

    _name = "spatial sign covariance"
    _equation = TYLER

    def __init__(self, data: Any, *, symmetrized: bool = False, **options: Any) -> None:
        if as_flag(symmetrized, "symmetrized"):
            self._equation, self._name = DUEMBGEN, "symmetrized spatial sign covariance"
        super().__init__(data, **options)

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        rows = sample.rows
        metric = plain_metric(rows, runner)
        if self._equation.pairwise:
            return Estimate(sample.pairs.scatter(metric, 2, runner), metric)
        fit = locate(Estimate(None, metric), sample, runner)
        floor = ON_LOCATION if sample.location is None else 0.0
        return replace(
            fit, matrix=rows.sums(fit.metric, 2, runner, floor).matrix / rows.totals.mass
        )


class RankCov(_SpatialModel):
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

    _name = "spatial rank covariance"

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        metric = plain_metric(sample.rows, runner)
        return Estimate(_rank_matrix(sample, metric, runner), metric)


class ModifiedRankCov(RankCov):
    """The modified rank covariance matrix (MRCM).

    It has the eigenvectors of `RankCov`. Each eigenvalue is the squared robust scale of the
    rows' projections on its eigenvector. It is orthogonally equivariant, and consistent at
    elliptical laws, but not affine equivariant.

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
        super().__init__(data, **options)
        if scale == "qn" and self._table.weights is not None:
            raise ValueError("scale='qn' takes no weights. Use freq_weights, or scale='mad'.")
        self._scale = scale
        self._name = f"modified rank covariance ({'MAD' if scale == 'mad' else 'Qn'})"

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        fit = super()._estimate(sample, runner)
        with np.errstate(over="ignore", invalid="ignore"):  # the model checks the range
            return replace(
                fit, matrix=compose(*_rescaled(fit, sample.rows, self._scale, self._law))
            )

    def _spectrum(self, fit: Estimate, rows: Rows) -> tuple[Array, Array]:
        return eigen(fit.cov)


def _rank_matrix(sample: Sample, metric: Metric, runner: Runner) -> Array:
    pairs, totals = sample.pairs, sample.rows.totals

    def products(rows: Chunk, sums: Array, partner_mass: Array) -> Array:
        mass = rows.masses()
        return np.append((sums.T * mass) @ sums, (mass * partner_mass**2).sum())

    sums = pairs.by_row(Term(RANKS, metric, 1), products, runner)
    total, triples = sums[:-1].reshape(sample.rows.d, -1), sums[-1]
    total = (total + total.T) / 2
    if pairs.partners is None:
        return total / totals.mass**3

    # A product of two sums holds each partner's sign times itself, and times every other's.
    # The first kind has a larger share among 2m partners than among n, so the two are averaged
    # apart and mixed as in the complete matrix.
    signs = pairs.scatter(metric, 2, runner)
    own = 2 * pairs.mass * totals.square / totals.mass
    others = (total - own * signs) / (triples - own)
    n = totals.effective
    values, vectors = np.linalg.eigh((n - 1) / n**2 * ((n - 2) * others + signs))
    return compose(values.clip(min=0), vectors)  # a difference need not be semidefinite


def _rescaled(fit: Estimate, rows: Rows, scale: str, law: EllipticalLaw) -> tuple[Array, Array]:
    """Return the squared robust scales along the eigenvectors of `fit.cov`, and the vectors."""
    values, vectors = eigen(fit.cov)
    chunk = rows.whole("A robust scale")
    chunk = chunk.repeated() if scale == "qn" else chunk
    z = fit.metric(chunk.x)
    scales = np.zeros(rows.d)
    for k in np.flatnonzero(values):
        projection = z @ vectors[:, k]
        if scale == "qn":
            scales[k] = qn(projection) / coordinate_qn(law, rows.d)
        else:
            scales[k] = mad(projection, chunk.mass) / coordinate_mad(law, rows.d)
    if not scales[values > 0].all():
        raise ValueError(
            "The robust scale is zero in a direction in which the rows vary: about half of them, "
            "or of their weight, are tied. GiniCov allows ties."
        )
    scales /= fit.metric.transform
    if not (scales[values > 0] > 1e-153).all():
        raise ValueError("The covariance is outside the range of float64. Rescale the data.")
    return scales**2, vectors
