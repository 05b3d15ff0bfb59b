"""The resampling that all tests of shape share: keep the radii and redraw the directions.

Under an elliptical null hypothesis the whitened rows are r u, with u uniform and independent of
r. The statistics are score statistics, taken from one pass in the null hypothesis's coordinates,
so that a resample needs no iteration.
"""

from functools import cached_property

import numpy as np

from ginicov._engine import SERIAL, Chunk, Rows, Runner, Term, sum_each
from ginicov._inference.resampling import resampling_design, written_out
from ginicov._inference.scores import Scores
from ginicov._kernels import SCATTER, Metric
from ginicov._linalg import pack, row_lengths
from ginicov._solve import Equation, Options, plain_metric, spatial_median
from ginicov._solve.centres import mean
from ginicov._typing import Array


class Sphere:
    """One sample in coordinates where the null hypothesis makes it spherical."""

    def __init__(
        self, equation: Equation, rows: Rows, metric: Metric, location: Array | None, runner: Runner
    ) -> None:
        """`metric` leads to those coordinates, up to a scale and a shift."""
        rows, location = written_out(rows), None if equation.pairwise else location
        self.equation, self.known, self.runner = equation, location is not None, runner
        if location is not None:
            metric = Metric(location, metric.transform)
        self.rows = rows.with_values(metric(rows.chunk.x))
        self.design = resampling_design(self.rows)
        self.scale = float(plain_metric(self.rows, runner).transform)
        self.zero = Metric(np.zeros(rows.d), self.scale)
        self.metric = self.zero if self.known else self._centred(self.rows, runner)
        self.radii = row_lengths(self.metric(self.rows.chunk.x)) / self.scale

    def _centred(self, rows: Rows, runner: Runner) -> Metric:
        """Return the metric about the mean for the covariance, else about the spatial median."""
        start = Metric(plain_metric(rows, runner).centre, self.scale)
        if self.equation.power == 0:
            return Metric(mean(rows, start.centre, runner), self.scale)
        return Metric(
            spatial_median(rows, start, None, runner, 1e-7, Options().maxiter)[0], self.scale
        )

    @cached_property
    def _observed(self) -> Array:
        rows, power = self.rows, self.equation.power
        if self.equation.pairwise:
            average = rows.pairs(self.design).scatter(self.metric, power, self.runner)
        else:
            average = rows.sums(self.metric, power, self.runner).matrix / rows.totals.mass
        if not average.trace() > 0:
            raise ValueError("All the rows are the same, so they have no shape to test.")
        return average

    def departure(self) -> Array:
        """Return the sample's one-step estimate of shape, less I."""
        return self._departures(self._observed[None])[0]

    def _departures(self, averages: Array) -> Array:
        d = self.rows.d
        traces = np.einsum("kii->k", averages)[:, None, None]
        return self.equation.gain(d) * (averages * (d / traces) - np.eye(d))

    @cached_property
    def variance(self) -> float:
        """tau / n: the variance of an off-diagonal element of `departure`."""
        (_, power, pairwise), d = self.equation, self.rows.d
        pairs = self.rows.pairs(self.design) if pairwise else None
        scores = Scores.of(self.rows, pairs, self.metric, power, self._observed, power == 2)
        identity = pack(np.eye(d))

        def visit(psi: Array, coefficients: Array, _: Chunk | None) -> float:
            return float(coefficients @ (psi**2 @ (2 - identity) - (psi @ identity) ** 2 / d))

        unit = self.equation.gain(d) * d / self._observed.trace()
        return max(unit**2 * scores.reduce(visit, self.runner) / ((d + 2) * (d - 1)), 1e-30)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return the departures of `count` samples with the same radii and new directions."""
        chunk = self.rows.chunk
        samples = rng.standard_normal((count, *chunk.x.shape))
        samples *= (self.radii / np.sqrt(np.einsum("kij,kij->ki", samples, samples)))[:, :, None]
        if self.equation.pairwise:
            term = Term(SCATTER, self.zero, self.equation.power, single=True)
            return self._departures(sum_each(term, self.rows, self.design, samples))
        sums = []
        for rows in map(self.rows.with_values, samples):
            metric = self.zero if self.known else self._centred(rows, SERIAL)
            sums.append(rows.sums(metric, self.equation.power, SERIAL).matrix)
        return self._departures(np.array(sums))
