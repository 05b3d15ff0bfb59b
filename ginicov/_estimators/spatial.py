"""The spatial sign and rank covariance matrices."""

from dataclasses import dataclass, replace

import numpy as np

from ginicov._distributions import EllipticalLaw, coordinate_mad, coordinate_qn
from ginicov._engine import Chunk, Rows, Runner, Term
from ginicov._estimators.base import Estimator
from ginicov._estimators.tyler import Duembgen, Tyler
from ginicov._kernels import RANKS, Metric
from ginicov._linalg import compose, eigen
from ginicov._solve import DUEMBGEN, TYLER, Estimate, Sample, locate, plain_metric
from ginicov._solve.centres import ON_LOCATION
from ginicov._solve.scales import mad, qn
from ginicov._typing import Array


class _Spatial(Estimator):
    """A matrix with the scatter's eigenvectors. Robust scales along them give its eigenvalues."""

    equation, affine, solves = DUEMBGEN, False, False

    @property
    def relative(self) -> type[Estimator]:
        return Duembgen if self.equation.pairwise else Tyler

    def spectrum(self, estimate: Estimate, rows: Rows) -> tuple[Array, Array]:
        return _rescaled(estimate, rows, "mad", self.reference)


class Sign(_Spatial):
    """mean u u', for the directions u of the rows from the location."""

    name, equation = "spatial sign covariance", TYLER

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        rows = sample.rows
        fit = locate(Estimate(None, plain_metric(rows, runner)), sample, runner)
        sums = rows.sums(fit.metric, 2, runner, ON_LOCATION if sample.location is None else 0.0)
        return replace(fit, matrix=sums.matrix / rows.totals.mass)


class SymmetrizedSign(_Spatial):
    """ave D D' / |D|^2."""

    name = "symmetrized spatial sign covariance"

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        metric = plain_metric(sample.rows, runner)
        return Estimate(sample.pairs.scatter(metric, 2, runner), metric)


class Rank(_Spatial):
    """mean r r', for the spatial ranks r."""

    name = "spatial rank covariance"

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        metric = plain_metric(sample.rows, runner)
        return Estimate(_rank_matrix(sample, metric, runner), metric)


@dataclass(frozen=True)
class ModifiedRank(_Spatial):
    """The rank matrix's eigenvectors, with the squared MAD or Qn along each."""

    scale: str = "mad"

    @property
    def name(self) -> str:
        return f"modified rank covariance ({'MAD' if self.scale == 'mad' else 'Qn'})"

    def estimate(self, sample: Sample, runner: Runner) -> Estimate:
        fit = Rank(self.reference).estimate(sample, runner)
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the range
            return replace(
                fit, matrix=compose(*_rescaled(fit, sample.rows, self.scale, self.reference))
            )

    def spectrum(self, estimate: Estimate, rows: Rows) -> tuple[Array, Array]:
        return eigen(estimate.cov)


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


def _rescaled(
    fit: Estimate, rows: Rows, scale: str, reference: EllipticalLaw
) -> tuple[Array, Array]:
    """Return the squared robust scales along the eigenvectors of `fit.cov`, and the vectors."""
    values, vectors = eigen(fit.cov)
    chunk = rows.whole("A robust scale")
    chunk = chunk.repeated() if scale == "qn" else chunk
    z = fit.metric(chunk.x)
    scales = np.zeros(rows.d)
    for k in np.flatnonzero(values):
        projection = z @ vectors[:, k]
        if scale == "qn":
            scales[k] = qn(projection) / coordinate_qn(reference, rows.d)
        else:
            scales[k] = mad(projection, chunk.mass) / coordinate_mad(reference, rows.d)
    if not scales[values > 0].all():
        raise ValueError(
            "The robust scale is zero in a direction in which the rows vary: about half of them, "
            "or of their weight, are tied. GiniCov allows ties."
        )
    scales /= fit.metric.transform
    if not (scales[values > 0] > 1e-153).all():
        raise ValueError("The covariance is outside the range of float64. Rescale the data.")
    return scales**2, vectors
