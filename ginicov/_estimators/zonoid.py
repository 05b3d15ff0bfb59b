"""The zonoid covariance matrix."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ginicov._distributions import mean_abs_coordinate
from ginicov._engine import Chunk, Runner
from ginicov._estimators.base import Estimator
from ginicov._estimators.kotz import Kotz
from ginicov._kernels import Metric
from ginicov._linalg import polar
from ginicov._solve import KOTZ, Estimate, Sample, solve
from ginicov._typing import Array, Positions

# The sine below which a row lies in a hyperplane, or rows are linearly dependent.
_IN_PLANE = 1e-10


@dataclass(frozen=True)
class Zonoid(Estimator):
    """mean z z' over sets of d - 1 rows, with z = mean sign(e'y) y for e normal to the set."""

    n_sets: int | None = None

    name, equation, solves, relative = "zonoid covariance", KOTZ, False, Kotz

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        # The matrix is affine equivariant, so it may be found in Kotz's well-scaled coordinates.
        kotz = solve(KOTZ, sample, runner)
        assert kotz.factor is not None
        rows = sample.rows.whole("The zonoid matrix").repeated()
        rows = rows._replace(x=kotz.metric(rows.x))
        n, d = rows.x.shape
        sets = _sets(n, d - 1, self.n_sets or max(50 * n, 20_000), sample.options.seed)
        directions, step = polar(rows.x)[1], max(2**17 // max(n, d * d), 8)
        sums = runner.reduce(
            lambda at: _sum_over_sets(rows, directions, sets[at : at + step]),
            range(0, len(sets), step),
        )
        scale = d / mean_abs_coordinate(self.reference, d) ** 2
        values, vectors = np.linalg.eigh(scale * sums[:-1].reshape(d, d) / sums[-1])
        if not values[0] > 1e-12 * values[-1]:
            raise ValueError(
                "The zonoid matrix is singular: too few sets of rows span a hyperplane. "
                "Raise n_sets, or use GiniCov."
            )
        roots = np.sqrt(values)
        metric = Metric(kotz.metric.centre, kotz.metric.transform @ (vectors / roots))
        return kotz.transformed(metric, kotz.factor @ (vectors * roots))


def _sets(n: int, size: int, most: int, seed: int) -> Positions:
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


def _sum_over_sets(rows: Chunk, directions: Array, sets: Positions) -> Array:
    """Return the weighted sum of z z', flattened, and then the sum of the sets' weights."""
    q, r = np.linalg.qr(directions[sets].transpose(0, 2, 1), mode="complete")
    independent = (np.abs(np.diagonal(r, axis1=1, axis2=2)) > _IN_PLANE).all(axis=1)
    sines = q[:, :, -1] @ directions.T
    signs = (sines > _IN_PLANE).astype(float) - (sines < -_IN_PLANE)
    mass = rows.masses()
    z = signs @ (rows.x * (mass / mass.sum())[:, None])
    weight = (mass / mass.mean())[sets].prod(axis=1)
    return np.append((z.T * (weight * independent)) @ z, weight.sum())
