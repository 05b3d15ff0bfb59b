"""A low-rank shortcut to the sandwich standard errors of all d^2 elements, for many columns.

It forms no row's d x d influence, and is unpublished. With the masses a_j, the differences D_ij of
the whitened rows and w_ij = 1 / |D_ij|^power, a pairwise equation's term for row i is

    sum_j a_j w_ij (x_i - x_j)(x_i - x_j)' = x_i y_i' + y_i x_i' + sum_j a_j w_ij x_j x_j',

where y_i = sum_j a_j w_ij (x_i / 2 - x_j).

In many dimensions |D_ij| depends on little but the two rows' own distances from the centre, so the
last sum is nearly a combination of a few matrices that all rows share. Sums of squares over the
rows are then matrix products. The result is checked against the exact values for the
variances and for each column's strongest correlation, where it is least accurate.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk, Runner
from ginicov._engine.blocks import split
from ginicov._linalg import correlation, row_lengths, scales, unit_trace
from ginicov._typing import Array, Positions, Target
from ginicov._variance.jacobian import InverseJacobian
from ginicov._variance.scores import Scores

FROM_COLUMNS = 65
_SHARED = 6  # matrices
# A standard error may be off by this over sqrt(n), about a third of its own sampling error.
_TOLERANCE = 0.5
_ONE = np.ones((1, 1))


class _Term(NamedTuple):
    """Adds left[i, a] right[i, b] matrix[a, b] to row i's influence. Length 1 is broadcast."""

    left: Array
    right: Array
    matrix: Array


@dataclass(frozen=True)
class Factored:
    """The rows' influences on the elements of `cov`, in units of the columns' scales."""

    cov: Array
    terms: list[_Term]
    coefficients: Array

    def elements(self, a: Positions, b: Positions, terms: list[_Term]) -> Array:
        """Return each row's influence on some elements."""

        def at(values: Array, columns: Positions) -> Array:
            return values if values.shape[1] == 1 else values[:, columns]

        parts = (at(p, a) * at(q, b) * (m if m is _ONE else m[a, b]) for p, q, m in terms)
        return sum(parts, np.zeros(()))

    def errors(self, of: Target, runner: Runner) -> Array:
        """Return the d x d standard errors."""
        d, rho, terms = len(self.cov), correlation(self.cov), self.terms
        own = self.elements(np.arange(d), np.arange(d), terms)
        unit = np.outer(*[scales(self.cov if of == "cov" else unit_trace(self.cov))] * 2)
        if of == "corr":
            terms, unit = [*terms, _Term(own, _ONE, -rho / 2), _Term(_ONE, own, -rho / 2)], _ONE
        elif of == "shape":
            terms = [*terms, _Term(own @ unit.diagonal()[:, None] / d, _ONE, -rho)]

        def product(pair: tuple[_Term, _Term]) -> Array:
            (s, t), c = pair, self.coefficients[:, None]
            left, right = c * s.left * t.left, s.right * t.right
            sums = left.sum(axis=0)[:, None] * right if len(right) == 1 else left.T @ right
            return (1 if s is t else 2) * sums * s.matrix * t.matrix

        variances = runner.reduce(product, list(combinations_with_replacement(terms, 2)))
        variances = (variances + variances.T) / 2
        # The terms cancel where a correlation is near 1.
        a, b = np.nonzero(np.tril(1 - rho**2 < 1e-3, -1))
        for start in range(0, len(a), d):
            i, j = a[start : start + d], b[start : start + d]
            variances[i, j] = variances[j, i] = self.coefficients @ self.elements(i, j, terms) ** 2
        return unit * np.sqrt(variances.clip(min=0))


def factored(
    cov: Array, scores: Scores, inverse: InverseJacobian, runner: Runner
) -> Factored | None:
    """Return an affine equivariant fit's influences, or None if this form is not accurate."""
    rows, terms, (_, power, pairwise) = scores.rows.whole(""), scores.terms, inverse.equation
    d, rho, gain = len(cov), correlation(cov), inverse.equation.gain(len(cov))
    centre, z = terms.metric.centre, terms.metric(rows.x)
    if pairwise:  # its metric's centre is any point amid the data
        pull = rows.masses() / np.hypot(r := row_lengths(z), np.median(r))
        z, centre = z - np.average(z, 0, pull), centre + np.average(rows.x - centre, 0, pull)
    x, r, c = (rows.x - centre) / scales(cov), row_lengths(z), terms.coefficients(rows)
    if not r.max() < 1e50 * np.median(r):
        return None
    checked = np.tile(np.arange(d), 2), np.append(np.arange(d), np.abs(rho - np.eye(d)).argmax(1))

    shared: list[_Term]
    count: Array | float
    if scores.pairs is None:
        y = x / (2 * np.where(r > 0, r, np.inf)[:, None] ** power)
        shared, exact, traces = [], None, (r > 0) * r ** (2 - power)
        count, factor = 1.0, inverse.unit
    else:
        y, shared, exact, traces = _over_pairs(rows, x, z, r, power, checked, runner)
        count, factor = terms.mass - rows.weights(), inverse.unit * terms.mass / scores.pairs.mass
    level = (factor * traces / d)[:, None]
    if inverse.scale is None:
        scale = (level - np.reshape(count * factor / inverse.unit, (-1, 1))) / (1 - power / 2)
    else:
        scale = inverse.scale.sparsity * inverse.extend(np.empty((len(x), 0)), rows)[:, -1:]
    y = gain * factor * y
    own = [_Term(x, y, _ONE), _Term(y, x, _ONE), _Term(scale - gain * level, _ONE, rho)]
    shared = [term._replace(left=gain * factor * term.left) for term in shared]
    found = Factored(cov, own + shared, c)
    if exact is not None:
        wanted = c @ (found.elements(*checked, own) + gain * factor * exact) ** 2
        ratios = np.sqrt(c @ found.elements(*checked, found.terms) ** 2 / wanted)
        if not np.abs(ratios - 1).max() * scores.rows.totals.effective**0.5 <= _TOLERANCE:
            return None
    return found


def _over_pairs(
    rows: Chunk,
    x: Array,
    z: Array,
    r: Array,
    power: int,
    checked: tuple[Positions, Positions],
    runner: Runner,
) -> tuple[Array, list[_Term], Array, Array]:
    """Return y, the shared terms, their exact sum at `checked`, and each term's whitened trace."""
    mass, d = rows.masses(), x.shape[1]
    # w_ij times this to the power is bounded and smooth in r_j, however far row j is.
    size = np.sqrt(r**2 + np.median(r) ** 2)
    place = (r / size)[:, None]
    basis = np.polynomial.chebyshev.chebvander(2 * place[:, 0] - 1, _SHARED - 1)
    basis = np.linalg.qr(basis * np.sqrt(mass)[:, None])[0] / np.sqrt(mass)[:, None]
    lift = size[:, None] ** power
    columns = (
        mass[:, None] * np.c_[np.ones(len(x)), x, x[:, checked[0]] * x[:, checked[1]], basis * lift]
    )

    def block(part: slice) -> list[Array]:
        apart = r[part, None] ** 2 + r**2
        squares = np.maximum(apart - 2 * z[part] @ z.T, 0)
        # Nearly equal rows add next to nothing with any weight, and this one is like the others.
        near = squares <= 1e-4 * apart
        traces = np.where(near, 0, squares ** (1 - power / 2)) @ mass
        w = np.maximum(np.where(near, apart, squares), 1e-100) ** (-power / 2)
        return [np.c_[traces, w @ columns]]

    sums = np.vstack(runner.reduce(block, split(len(x), max(2**21 // len(x), 16), 64)))
    traces, total, first, exact, loadings = np.hsplit(sums, [1, 2, d + 2, 3 * d + 2])

    def shared(k: int) -> list[_Term]:
        return [_Term(loadings[:, [k]], _ONE, (x.T * (mass * basis[:, k] / lift[:, 0])) @ x)]

    return total * x / 2 - first, runner.reduce(shared, range(basis.shape[1])), exact, traces[:, 0]
