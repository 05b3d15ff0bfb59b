"""What the searches for a clean subset share: coordinates, masses, subsamples and hyperplanes."""

from dataclasses import replace

import numpy as np

from ginicov._engine import SERIAL, Chunk, MemoryRows, instruction_set
from ginicov._engine.simd import LEVELS
from ginicov._kernels import Metric
from ginicov._linalg import row_lengths
from ginicov._solve import Sample, weighted_quantile
from ginicov._solve.start import affine_start
from ginicov._subsets import Cloud, elemental
from ginicov._typing import Array, Mask, Positions

# A row this many times further out than the median would drown the others in a sum of squares.
FAR = 1e4


def standardised(sample: Sample) -> tuple[Array, Metric]:
    """Return the rows in coordinates where their bulk is roughly spherical, and of size 1."""
    rows, start = sample.rows.whole("A resistant fit"), affine_start(sample, SERIAL)
    few = sample.rows.thin(512)
    r = row_lengths(Metric(start.centre, start.whitener)(few.x))
    size = weighted_quantile(r[r > 0], few.masses()[r > 0]) if r.any() else 1.0
    metric = Metric(start.centre, start.whitener * (sample.rows.d**0.5 / size))
    return metric(rows.x), metric


def pulled_in(z: Array, radius: float) -> Array:
    """Return the rows with those beyond `radius` in a coordinate moved in, towards the origin."""
    if -radius <= z.min() and z.max() <= radius:
        return z
    z = np.nan_to_num(z, nan=1e300, posinf=1e300, neginf=-1e300)
    return z * (radius / np.maximum(np.abs(z).max(axis=1), radius))[:, None]


def in_rows(rows: Chunk) -> Chunk:
    """Return the rows with masses that add up to the effective number of rows."""
    if rows.weight is None:
        return rows
    masses = rows.masses()
    unit = masses.sum() / (masses @ rows.weight)
    return Chunk(rows.x, masses * unit, rows.weight * unit)


def canonical_order(rows: Chunk, z: Array) -> Positions:
    """Return an order of the rows that depends neither on their given order nor on the coordinates.

    A search that draws rows at random then gives the same result for a shuffled table. The order is
    that of the classical Mahalanobis distance, which is affine invariant. `z` are the rows as
    `standardised` returns them.
    """
    z = pulled_in(z, 1e100)
    cloud = cloud_of(in_rows(rows._replace(x=z)))
    distances = row_lengths(z)
    if cloud.fit((distances < FAR).astype(float))[0] > -np.inf:
        distances = cloud.leverages()
    # Different rows can have equal distances, as in a symmetric design. Their values decide then.
    values = rows.x @ (np.sqrt(np.arange(z.shape[1]) + np.pi) / _sizes(rows.x))
    return np.argsort(distances * (1 + 1e-10 * (values + rows.weights() / rows.weights().max())))


def _sizes(x: Array) -> Array:
    return np.maximum(np.maximum(x.max(axis=0), -x.min(axis=0)), 1e-300)


def dominated_columns(rows: Chunk) -> Mask:
    """Tell in which columns one value is shared by rows that hold half of the mass."""
    # Such a value would be repeated in any 1,000 of the rows, which spares most columns the count.
    ranked = np.sort(MemoryRows(Chunk(rows.x)).thin(1000).x, axis=0)
    dominated, mass = (ranked[1:] == ranked[:-1]).any(axis=0), rows.masses()
    for j in np.flatnonzero(dominated):
        codes = np.unique(rows.x[:, j], return_inverse=True)[1]
        dominated[j] = np.bincount(codes, mass).max() >= mass.sum() * (0.5 - 1e-9)
    return dominated


def subsample(rows: Chunk, size: int, rng: np.random.Generator) -> Chunk:
    """Draw at most `size` rows, as if each were repeated as often as its frequency says."""
    if not rows.has_repeats():
        n = len(rows.x)
        picks = None if n <= size else np.sort(rng.choice(n, size, replace=False))
    else:
        ends = rows.counts().astype(np.int64).cumsum()
        n = int(ends[-1])
        units = np.arange(n) if n <= size else np.sort(rng.choice(n, size, replace=False))
        picks = np.searchsorted(ends, units, side="right")
    x, _, weight = rows if picks is None else rows.take(picks)
    return in_rows(Chunk(x, weight, weight))


def weighted(rows: Chunk, weights: Array) -> Chunk:
    """Return the rows whose weight is not zero, with that multiplied into their own."""
    if weights.min() == 1:
        return rows
    kept = np.flatnonzero(weights)
    rows, weights = rows.take(kept), weights[kept]
    own = rows.weights() * weights
    return Chunk(rows.x, own if rows.mass is rows.weight else rows.masses() * weights, own)


def cloud_of(rows: Chunk, known: bool = False) -> Cloud:
    """Return the kernels' view of the rows."""
    return Cloud(rows.x, rows.mass, known, LEVELS[instruction_set()])


def random_starts(cloud: Cloud, count: int, rng: np.random.Generator) -> Array:
    """Return random elemental subsets: those that are just large enough to have full rank."""
    return elemental(cloud, rng.integers(cloud.n, size=(count, 3 * cloud.p + 8), dtype=np.intp))


def whitening(moments: Array) -> Metric:
    """Return the map to mean 0 and covariance I, for a cloud's moments about an unknown centre."""
    mean = moments[0, 1:] / moments[0, 0]
    lower = np.linalg.cholesky(moments[1:, 1:] / moments[0, 0] - np.outer(mean, mean))
    return Metric(mean, np.linalg.inv(lower).T)


def with_rows(sample: Sample, rows: Chunk, columns: Positions | None = None) -> Sample:
    """Return the sample with other rows, which may hold only some of its `columns`."""
    labels = sample.labels if columns is None else sample.labels()[columns].copy
    return replace(sample, rows=MemoryRows(rows), labels=labels)


def flat_columns(x: Array, centre: Array | None = None) -> Mask:
    """Tell which columns take part in the equations of the hyperplanes that hold the rows."""
    y = x - (x[0] if centre is None else centre)
    size = np.abs(y).max(axis=0)
    y = y / np.where(size > 0, size, 1)
    values, vectors = np.linalg.eigh(y.T @ y)
    thin = values <= max(1e-11 * values[-1], values[0])
    return np.abs(vectors[:, thin]).max(axis=1) > 1e-4
