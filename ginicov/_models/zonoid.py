"""The zonoid covariance matrix."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ginicov._arguments import as_count
from ginicov._engine import Chunk, Runner
from ginicov._kernels import Metric
from ginicov._laws import mean_abs_coordinate
from ginicov._linalg import polar
from ginicov._models.model import ScatterModel
from ginicov._solve import KOTZ, Estimate, Sample, solve
from ginicov._typing import Array

# The sine below which a row lies in a hyperplane, or rows are linearly dependent.
_IN_PLANE = 1e-10


class ZonoidCov(ScatterModel):
    r"""The zonoid covariance matrix of Koshevoy, Möttönen and Oja.

    For each set of :math:`d - 1` centred rows, let :math:`e` be normal to their span and

    .. math:: z = \operatorname{mean}_i \operatorname{sign}(e' y_i)\, y_i .

    The matrix is the mean of :math:`z z'` over the sets, times :math:`d / (E|X_1|)^2`, where
    :math:`X_1` is one coordinate of the reference law. A linearly dependent set adds zero.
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

    _name = "zonoid covariance"
    _equation = KOTZ
    _solves = False

    def __init__(self, data: Any, *, n_sets: int | None = None, **options: Any) -> None:
        self._n_sets = None if n_sets is None else as_count(n_sets, "n_sets")
        super().__init__(data, **options)

    def _estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The matrix is affine equivariant, so it may be found in Kotz's well-scaled coordinates.
        kotz = solve(KOTZ, sample, runner)
        assert kotz.factor is not None
        rows = sample.rows.whole("The zonoid matrix").repeated()
        rows = rows._replace(x=kotz.metric(rows.x))
        n, d = rows.x.shape
        sets = _sets(n, d - 1, self._n_sets or max(50 * n, 20_000), sample.options.seed)
        directions, step = polar(rows.x)[1], max(2**17 // max(n, d * d), 8)
        sums = runner.reduce(
            lambda at: _sum_over_sets(rows, directions, sets[at : at + step]),
            range(0, len(sets), step),
        )
        scale = d / mean_abs_coordinate(self._law, d) ** 2
        values, vectors = np.linalg.eigh(scale * sums[:-1].reshape(d, d) / sums[-1])
        if not values[0] > 1e-12 * values[-1]:
            raise ValueError(
                "The zonoid matrix is singular: too few sets of rows span a hyperplane. "
                "Raise n_sets, or use GiniCov."
            )
        roots = np.sqrt(values)
        metric = Metric(kotz.metric.centre, kotz.metric.transform @ (vectors / roots))
        return kotz.transformed(metric, kotz.factor @ (vectors * roots))


def _sets(n: int, size: int, most: int, seed: int) -> NDArray[np.intp]:
    """Return all sets of `size` rows, or `most` random ones if there are more."""
    if math.comb(n, size) <= most:
        return np.array(list(itertools.combinations(range(n), size)), dtype=np.intp)
    # Floyd's method, for all sets at once.
    rng = np.random.default_rng(seed)
    sets = np.empty((most, size), np.intp)
    for k, top in enumerate(range(n - size, n)):
        drawn = rng.integers(top + 1, size=most)
        sets[:, k] = np.where((sets[:, :k] == drawn[:, None]).any(axis=1), top, drawn)
    return sets


def _sum_over_sets(rows: Chunk, directions: Array, sets: NDArray[np.intp]) -> Array:
    """Return the weighted sum of z z', flattened, and then the sum of the sets' weights."""
    q, r = np.linalg.qr(directions[sets].transpose(0, 2, 1), mode="complete")
    independent = (np.abs(np.diagonal(r, axis1=1, axis2=2)) > _IN_PLANE).all(axis=1)
    sines = q[:, :, -1] @ directions.T
    signs = (sines > _IN_PLANE).astype(float) - (sines < -_IN_PLANE)
    mass = rows.masses()
    z = signs @ (rows.x * (mass / mass.sum())[:, None])
    weight = (mass / mass.mean())[sets].prod(axis=1)
    return np.append((z.T * (weight * independent)) @ z, weight.sum())
