"""The test of one term of a MANOVA.

With x the term's orthonormal columns and r the ranks, the score is g = ave x_i r_i'. If all rows'
errors have one distribution, n |g|^2 is chi-squared. If not, g is still an average over pairs, to
which row i adds x_i r_i' - ave_j x_j sign(e_i - e_j)', as in Brunner and Munzel's test. The
variance of those terms gives a second p-value. The first is too small where a small group has a
large scatter, and the second where a group has only a few rows, so the larger one is taken.
"""

from dataclasses import replace

import numpy as np

from ginicov._analyses.ranks import orthonormaliser
from ginicov._engine import Chunk, MemoryRows, Runner, Term
from ginicov._engine.blocks import spread_out
from ginicov._hypotheses.resampling import Hypothesis, Method, Resampler, written_out
from ginicov._hypotheses.result import TestResult, chi_squared_test
from ginicov._hypotheses.satorra_bentler import quadratic_test_of_sums
from ginicov._hypotheses.score_test import ScoreStatistic, scored
from ginicov._kernels import RANKS, Metric
from ginicov._typing import Array, Positions
from ginicov._variance.dependence import Dependence

_PARTNERS = 2000  # rows for the average over j
_MOST_CELLS = 10_000_000  # of the terms, if a sample of the rows will do


class TermTest:
    """A term's `own` columns and the `others`, with the residuals without it and their ranks."""

    def __init__(
        self,
        name: str,
        others: Array,
        own: Array,
        residuals: Array,
        ranks: Array,
        rows: MemoryRows,
        runner: Runner,
    ) -> None:
        self.null, self.rows, self.runner = f"{name} has no effect", rows, runner
        self.mass, self.n, p = rows.chunk.masses(), rows.totals.nobs, others.shape[1]
        design, both = np.hstack([others, own]), np.hstack([others, ranks])
        self.design, turn = (
            design @ orthonormaliser(design, self.mass),
            orthonormaliser(both, self.mass),
        )
        self.x, self.r = self.design[:, p:], both @ turn[:, p:]
        self.residuals, self.whitener, self.df_resid = residuals, turn[p:, p:], self.n - 1 - p
        self.score = (self.x.T * self.mass) @ self.r / self.n

    def run(
        self, method: Method, n_resamples: int, seed: int, dependence: Dependence | None
    ) -> TestResult:
        """Carry out the test."""
        df, settings = self.score.size, self.runner.settings
        if dependence is not None:
            found = scored(self._departure, dependence, self.null, df, dependence.df, settings)
            return found.run(method, n_resamples, seed)
        plain = chi_squared_test(self.df_resid * (self.score**2).sum(), df, self.null)
        hypothesis = Hypothesis(self.null, df, self.n, lambda: plain, self._permutations, settings)
        result = hypothesis.run(method, n_resamples, seed)
        return replace(result, pvalue=max(result.pvalue, self._with_unequal_scatters()))

    def _permutations(self) -> Resampler:
        left, right = (written_out(self.rows.with_values(a)).chunk.x for a in (self.x, self.r))

        def draw(rng: np.random.Generator, count: int) -> Array:
            orders = rng.permuted(np.tile(np.arange(self.n), (count, 1)), axis=1)
            return self.df_resid * ((left.T @ right.take(orders, axis=0) / self.n) ** 2).sum(
                axis=(1, 2)
            )

        return Resampler(self.df_resid * (self.score**2).sum(), draw, right.size)

    def _some(self, count: int) -> Positions:
        """Return the positions of about so many rows."""
        n = len(self.x)
        return np.arange(n) if n <= count else spread_out(n, count)

    def _adjusted(self) -> Array:
        """Return x less the part that the other terms' fit takes up, where scatters differ."""
        if not (p := self.design.shape[1] - self.x.shape[1]):
            return self.x
        at = self._some(_PARTNERS // 2)
        e, u = self.residuals[at], self.design[at]
        squares = np.einsum("ij,ij->i", e, e)
        squares = np.maximum(squares[:, None] + squares - 2 * e @ e.T, 0)
        # A pair's sign turns at a rate of about 1 / distance. With equal rates nothing changes.
        both = np.outer(*[self.mass[at]] * 2)
        slopes = both / np.sqrt(squares + 0.05 * np.average(squares, weights=both))
        excess = slopes - both * (slopes.sum() / both.sum())
        moments = ((u.T * excess.sum(axis=1)) @ u - u.T @ excess @ u) / slopes.sum()
        moments += np.eye(len(moments))
        return (
            self.x - self.design[:, :p] @ np.linalg.lstsq(moments[:p, :p], moments[:p, p:], None)[0]
        )

    def _terms(self, at: Positions) -> Array:
        """Return what some rows add to the score."""
        e, others = np.ascontiguousarray(self.residuals), self._some(_PARTNERS)
        signs = Term(RANKS, Metric(np.zeros(e.shape[1]), 1.0), 1)
        share = self.mass[others] / self.mass[others].sum()

        def of_column(x: Array) -> list[Array]:
            weights = share * (x[others] - share @ x[others])
            pulled = signs.over(Chunk(e[others], weights), Chunk(e[at])) @ self.whitener
            return [x[at, None] * self.r[at] - pulled]

        return np.hstack(self.runner.reduce(of_column, list(self._adjusted().T)))

    def _departure(self) -> ScoreStatistic:
        terms, score = self._terms(np.arange(len(self.x))), self.score.ravel()
        terms += score - self.mass @ terms / self.n
        return ScoreStatistic(score, Chunk(terms * (self.mass / self.n)[:, None], self.mass))

    def _with_unequal_scatters(self) -> float:
        at = self._some(max(_MOST_CELLS // self.score.size, _PARTNERS))
        terms, mass = self._terms(at), self.mass[at]
        root = np.sqrt(mass)[:, None]
        basis = np.linalg.qr(np.c_[root, root * self.design[at]])[0]
        terms -= basis @ (basis.T @ (terms * root)) / root
        spare = np.maximum(1 - (basis**2).sum(axis=1) / mass, 1e-9)
        coefficients = mass / (spare * mass.sum() * self.n)
        if not np.abs(terms).max() > 1e-9:  # the groups do not overlap
            return 0.0
        df, score = self.n - basis.shape[1], self.score.ravel()
        found = quadratic_test_of_sums(score, terms, coefficients, df, self.null, counts=mass)
        return found.pvalue
