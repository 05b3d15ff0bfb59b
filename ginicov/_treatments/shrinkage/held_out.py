"""How far a row is from a shrunk fit that has not seen it.

In many dimensions each fitted row pulls the estimate towards itself, by an amount that depends on
the unknown truth. So cutoffs come from the sample itself, a fold at a time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._distributions import EllipticalLaw, radius_quantile
from ginicov._linalg import polar, row_lengths
from ginicov._solve import Equation, Sample, weighted_quantile
from ginicov._treatments.shrinkage.eigenvalues import Shrunk
from ginicov._treatments.shrinkage.folds import FOLDS, Distinct
from ginicov._treatments.shrinkage.span import Problem, Span, descending
from ginicov._treatments.shrinkage.spiked import Spiked
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence

_MOST_COSINES = 200  # rows of a fold, whose pairs measure the dimensions


class Spread(NamedTuple):
    """The distribution of clean rows' squared distances, as a multiple of an F(`dimensions`, k)."""

    median: float
    log_mad: float  # the median absolute deviation of their logarithms, which gives k
    dimensions: float
    n: float  # the effective number of rows that these came from

    @classmethod
    def of(cls, squares: Array, mass: Array, dimensions: float, n: float) -> "Spread":
        """Describe squared distances. Rows on the location say nothing of the tail."""
        if not (off := squares > 0).any():
            return cls(0.0, 0.0, dimensions, n)
        logs = np.log(squares[off].clip(max=1e300))
        middle = weighted_quantile(logs, mass[off])
        mad = weighted_quantile(np.abs(logs - middle), mass[off])
        return cls(math.exp(middle), mad, dimensions, n)

    def cutoff(self, reference: EllipticalLaw, alpha: float) -> float:
        """Return the reference distribution's upper quantile, or a t's if the spread needs one.

        Many columns measure a row's radius so well that any variation in it would be flagged.
        """
        from scipy.optimize import brentq

        whole = round(self.dimensions)
        ratio = (
            radius_quantile(reference, whole, 1 - alpha) / radius_quantile(reference, whole, 0.5)
        ) ** 2

        def beyond_half(log_k: float) -> float:
            shape = self.dimensions, math.exp(log_k)
            ends = special.fdtri(*shape, 0.5) * np.exp([self.log_mad, -self.log_mad])
            return float(np.subtract(*special.fdtr(*shape, ends))) - 0.5

        if beyond_half(16) > 0:
            k = math.exp(brentq(beyond_half, 0, 16, xtol=1e-10)) if beyond_half(0) < 0 else 1.0
            # The reciprocal's lower quantile keeps the digits of a small alpha.
            lower, middle = special.fdtri(k, self.dimensions, [alpha, 0.5])
            ratio = max(ratio, middle / lower)
        # A median has the variance of the mean of 2 n / pi values.
        return float(self.median * ratio ** math.sqrt(1 + math.pi / 2 / self.n))


class Fold(NamedTuple):
    """The fit to the rows outside a fold, and the rows inside it."""

    scatter: Spiked
    mass: Array
    centred: Array  # less the training rows' location
    share: Array  # that is held out, of each distinct row


def fold_fits(
    equation: Equation, sample: Sample, shrunk: Shrunk, dependence: Dependence | None = None
) -> Iterator[Fold]:
    """Refit the variances, eigenvectors and location without each fold."""
    distinct, full = Distinct.of(sample.rows.whole("shrinkage"), sample.rows.groups), shrunk.scatter
    problem = Problem(equation, sample, distinct, dependence, shrunk.covariates)
    z, basis = problem.span(full.whiten(problem.offsets()))
    deviations = np.sqrt(full.variances())
    span = Span(z, full.unwhiten(basis) / deviations)
    everyone = np.ones(len(z))
    overall = span.deviations(problem.part(z, everyone) / problem.pair_mass())
    centred = distinct.x - (shrunk.location if distinct.groups is None else 0)
    radii = row_lengths(full.whiten(centred))

    # The fewer the rows, the more a fit changes for want of some.
    folds = FOLDS if len(basis) > 100 else 2 * FOLDS
    least = 1 if len(z) < 20 else 2
    for split in distinct.splits(dependence, sample.options.seed + 1, folds, least=least):
        share, training = split
        refitted, leverage = problem.refitted(z, split)
        average = problem.part(refitted, training) / (problem.pair_mass(training) or 1)
        scale = span.deviations(average)
        # A column that varies only within the fold keeps its variance.
        scale = np.where(np.ptp(distinct.x[training > 0], axis=0) > 0, scale, overall)
        scale = np.maximum(scale, 1e-7 * overall)  # what rounding leaves of it
        frame, turn = span.standardised(scale)
        values, vectors = descending(turn @ average @ turn.T)
        rank = np.count_nonzero(values)
        if shrunk.amount == "auto":
            after = shrunk.after
        else:
            after = (1 - shrunk.amount) * np.pad(values, (0, len(scale) - len(values)))
            after += shrunk.amount
        axes = vectors[:, :rank] if frame is None else frame @ vectors[:, :rank]
        shape = Spiked(scale, axes, after[:rank], after[min(rank, len(after) - 1) :].mean())
        held = centred[share > 0]
        if sample.location is None:
            rows = centred if refitted is z else centred + full.unwhiten((refitted - z) @ basis)
            held = problem.centred(rows, radii, split) / np.sqrt(1 + leverage[share > 0, None])
        scatter = shape.with_deviations(deviations * scale / overall)
        yield Fold(scatter, (distinct.mass * share)[share > 0], held, share)


def held_out_distances(
    equation: Equation, sample: Sample, shrunk: Shrunk, dependence: Dependence | None = None
) -> tuple[Array, Spread]:
    """Return each row's squared distance from the fit without its fold, and their distribution."""
    distinct = Distinct.of(sample.rows.whole("shrinkage"), sample.rows.groups)
    squares, units = np.zeros(len(distinct.x)), []
    for scatter, _, centred, share in fold_fits(equation, sample, shrunk, dependence):
        radii, directions = polar(scatter.whiten(centred))
        squares[share > 0] += share[share > 0] * np.minimum(radii, 1e150) ** 2
        units.append(directions[:_MOST_COSINES].copy())
    moments, n = sum(map(cosine_moments, units), np.zeros(3)), sample.rows.totals.effective
    if distinct.groups is not None:  # A group's residuals add up to zero, which biases the cosines.
        moments = np.zeros(3)
    elif dependence is not None:  # Only rows of different folds are independent.
        few = [directions[: _MOST_COSINES // 4] for directions in units]
        moments = cosine_moments(np.vstack(few)) - sum(map(cosine_moments, few))
    if dependence is not None:
        n = min(n, distinct.independent_units(dependence))
    spread = Spread.of(
        squares, distinct.mass, dimensions(moments, sample.rows.d - shrunk.floored), n
    )
    return squares[distinct.position], spread


def cosine_moments(directions: Array) -> Array:
    """Return the number of pairs of unit rows, and the sums of their cosines and the squares."""
    cosines = (directions @ directions.T)[np.triu_indices(len(directions), 1)]
    return np.array([len(cosines), cosines.sum(), cosines @ cosines])


def dimensions(moments: Array, most: int) -> float:
    """Return Satterthwaite's degrees of freedom for the squared lengths of rows.

    For rows with the scatter A they are tr(A)^2 / tr(A^2): about 1 over the cosines' variance.
    """
    count, first, second = moments
    variance = (second - first**2 / count) / (count - 1) if count > 1 else 0.0
    return float(max(1 / max(variance, 1 / most), 1))
