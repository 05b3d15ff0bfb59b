"""An estimating equation's sums, taken in the span of the rows.

That span has m <= min(n, d) dimensions, so wide data never need a d x d matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ginicov._engine import SERIAL, Design, GroupedRows, Groups, MemoryRows, Runner, Term
from ginicov._kernels import SCATTER, Metric
from ginicov._linalg import row_lengths
from ginicov._solve import Equation, Sample
from ginicov._treatments.shrinkage.folds import Distinct, Split, weighted
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence

NULL = 1e-13  # an eigenvalue this far below the largest is rounding
_FOLD_PAIRS_UP_TO = 1000  # rows; the folds of more take an incomplete design


class Span(NamedTuple):
    """The rows less an origin, as z @ basis. Lengths in z are those of the current metric."""

    z: Array
    basis: Array  # m x d

    @classmethod
    def of(cls, y: Array, spanning: Array) -> "Span":
        """Keep the lengths of the rows y, which are combinations of the rows of `spanning`."""
        if len(spanning) >= y.shape[1]:
            return cls(y, np.eye(y.shape[1]))
        basis = np.linalg.qr(spanning.T)[0]
        return cls(y @ basis, basis.T)

    def deviations(self, matrix: Array) -> Array:
        """Return the square roots of the diagonal of basis' matrix basis."""
        return np.sqrt(np.einsum("ij,ij->j", matrix @ self.basis, self.basis).clip(min=0))

    def standardised(self, scale: Array) -> tuple[Array | None, Array]:
        """Return an orthonormal Q, or None for I, and T: the rows over `scale` are z T' Q'."""
        columns = (self.basis / scale).T
        if columns.shape[0] == columns.shape[1]:
            return None, columns
        frame, turn = np.linalg.qr(columns)
        return frame, turn


@dataclass(frozen=True)
class Problem:
    """An equation on a sample's distinct rows."""

    equation: Equation
    sample: Sample
    distinct: Distinct
    dependence: Dependence | None
    covariates: Array | None = None  # of the sample's rows, if those are residuals

    @property
    def origin(self) -> Array | None:
        """A known location, if the equation takes deviations from it in place of pairs."""
        return None if self.equation.pairwise else self.sample.location

    def offsets(self) -> Array:
        """Return the rows less the known origin, or less the most central row of their group."""
        x, groups = self.distinct.x, self.distinct.groups
        if groups is not None:
            return x - x[groups.firsts[groups.codes]]
        return x - (x[0] if self.origin is None else self.origin)

    def span(self, y: Array) -> Span:
        """Return the span of `offsets()` after a linear map."""
        if (groups := self.distinct.groups) is not None:
            return Span.of(y, np.delete(y, groups.firsts, axis=0))
        return Span.of(y, y[1:] if self.origin is None else y)

    def pair_mass(self, share: Array | float = 1.0) -> float:
        """Return what `total` must be divided by to be an average, for a share of each row."""
        mass, square = self.distinct.mass * share, self.distinct.square * share
        if (groups := self.distinct.groups) is not None:
            masses = groups.sums(mass)
            return float((masses - groups.sums(square) / masses.clip(min=1e-300)).sum() / 2)
        if self.origin is not None:
            return float(mass.sum() ** 2)
        # Not (sum^2 - square) / 2, which cancels when one weight dominates.
        return float(mass[1:] @ mass.cumsum()[:-1] + (mass**2 - square).clip(min=0).sum() / 2)

    def rows(self, z: Array, share: Array | float = 1.0) -> MemoryRows:
        """Return a share of each distinct row, with the values z, as a sample."""
        mass, groups = self.distinct.mass * share, self.distinct.groups
        chunk = weighted(z, mass)
        return MemoryRows(chunk) if groups is None else GroupedRows(chunk, groups.take(mass > 0))

    def total(self, z: Array, runner: Runner) -> Array:
        """Return the sum of D D' / |D|^power over the pairs, each with the product of masses."""
        rows, options = self.rows(z), self.sample.options
        return self._total(rows, Design.choose(options.pairs, rows, options.seed), runner)

    def part(self, z: Array, share: Array) -> Array:
        """Return `total` for a share of each row."""
        rows = self.rows(z, share)
        if rows.totals.stored < (2 if self.origin is None else 1):
            return np.zeros((rows.d, rows.d))
        design = Design.choose("auto", rows, self.sample.options.seed, _FOLD_PAIRS_UP_TO)
        return self._total(rows, design, SERIAL)

    def refitted(self, y: Array, split: Split) -> tuple[Array, Array]:
        """Return the rows less the slopes that the training rows give, and the rows' leverages.

        Residuals from slopes that were fitted to all the rows would predict each other.
        """
        if self.covariates is None:
            return y, np.zeros(len(y))
        distinct = self.distinct
        x: Array = np.empty((len(y), self.covariates.shape[1]))
        x[distinct.position] = self.covariates
        groups, mass = distinct.groups or Groups(np.zeros(len(y), np.intp)), distinct.mass
        pull = np.ones(len(y))
        if self.equation.power:  # a far row pulls less, as it does in rank regression
            radii = row_lengths(y)
            radii = row_lengths(groups.demeaned(y, mass / (radii + np.median(radii[radii > 0]))))
            pull = 1 / np.maximum(radii / np.median(radii[radii > 0]), 1)
        # The tiny share gives a mean to a group that is held out whole.
        weights = mass * pull * (split.training + 1e-200)
        x, root = groups.demeaned(x, weights), np.sqrt(weights)[:, None]
        x /= np.maximum(row_lengths(x.T), 1e-300)
        solver = np.linalg.pinv(x * root, 1e-8) * root.T
        spread = np.asarray(np.linalg.qr(solver.T / np.sqrt(distinct.copies)[:, None], mode="r"))
        return y - x @ (solver @ groups.demeaned(y, weights)), row_lengths(x @ spread.T) ** 2

    def centred(self, y: Array, radii: Array, split: Split) -> Array:
        """Return the held-out rows of y less the training rows' centre.

        The centre is the mean, or a step of Weiszfeld's algorithm towards the spatial median.
        `radii` are the rows' distances from the centre of them all.
        """
        pull = self.distinct.mass * split.training
        if self.equation.power:
            pull = pull / np.maximum(radii, 0.1 * np.median(radii[radii > 0]))
        if self.distinct.groups is not None:
            return self._within_groups(y, pull, split, self.distinct.groups)
        return y[split.held > 0] - np.average(y, 0, pull)

    def _within_groups(self, y: Array, pull: Array, split: Split, groups: Groups) -> Array:
        """Return the held-out rows less their groups' centres, standardised for the groups' sizes.

        A group that is held out whole has only its own mean to go by.
        """
        codes, held = groups.codes, split.held > 0
        trained = (groups.sums(pull) > 0)[codes]
        pull = np.where(trained, pull, self.distinct.copies * held)
        pull = pull / groups.sums(pull).clip(min=1e-300)[codes]
        own = pull / self.distinct.copies
        variances = 1 + groups.sums(pull * own)[codes] - 2 * own * ~trained
        residuals = y - groups.sums(y * pull[:, None])[codes]
        return (residuals / np.sqrt(np.where(variances > 1e-9, variances, np.inf))[:, None])[held]

    def held_out(self, z: Array, split: Split) -> Array:
        """Return a multiple of the held-out rows' scatter.

        Pairs of dependent rows would show only the scatter within a cluster or a block of time.
        So such rows are measured from the training rows' centre instead.
        """
        if self.dependence is None and self.distinct.groups is None:
            return self.part(z, split.held)
        mass, y = self.distinct.mass, z[split.held > 0]
        if (groups := self.distinct.groups) is not None:
            radii = row_lengths(z)
            rough = groups.demeaned(z, mass / (radii + np.median(radii[radii > 0])))
            y = self.centred(z, row_lengths(rough), split)
        elif self.origin is None:
            radii = row_lengths(z)  # from the most central row, which gives a rough centre
            centre = np.average(z, 0, mass / (radii + np.median(radii)))
            y = self.centred(z, row_lengths(z - centre), split)
        lengths = np.maximum(row_lengths(y), 1e-150) ** (self.equation.power / 2)
        half = y * (np.sqrt(mass * split.held)[split.held > 0] / lengths)[:, None]
        return half.T @ half

    def _total(self, rows: MemoryRows, design: Design, runner: Runner) -> Array:
        if rows.groups is not None:
            term = Term(SCATTER, Metric(np.zeros(rows.d), 1.0), self.equation.power)
            return rows.pairs(design).total(term, runner)
        if self.equation.pairwise:
            metric = Metric(np.zeros(rows.d), 1.0)
            return rows.totals.pairs * rows.pairs(design).scatter(
                metric, self.equation.power, runner
            )
        y, mass = rows.chunk.x, rows.chunk.masses()
        half = (y - np.average(y, 0, mass) if self.origin is None else y) * np.sqrt(mass)[:, None]
        return mass.sum() * (half.T @ half)


def descending(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues, with zeros in place of rounding errors, and the eigenvectors."""
    values, vectors = np.linalg.eigh(matrix)
    values[values <= NULL * values[-1]] = 0
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])
