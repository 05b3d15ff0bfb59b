"""A multivariate t model of incomplete rows: its fit by EM, and draws by data augmentation.

A row is normal with the scatter S / u, for a gamma variable u of its own. Only the continuous
columns inform u. If tied ones did, the likelihood would be greatest where a rare 0/1 column has no
variance.

References
----------
Schafer (1997). Analysis of Incomplete Multivariate Data, on EM and data augmentation.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._estimators.patterns import Patterns
from ginicov._linalg import correlation
from ginicov._treatments.imputation.monotone import Monotone
from ginicov._typing import Array, Mask

_DF_GRID = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 9, 13, 20, 40, 100, 1000])
_DF_STEPS = 8  # EM chooses the degrees of freedom in this many steps, and then keeps them.
# If EM or a chain needs more steps than this, it takes the monotone form. That is slower for each
# step, so it must at least halve the share of the rows in which cells are filled.
_PLAIN_STEPS, _WORTHWHILE = 15, 0.5
_MOST_STEPS = 300
_SHORTFALL = 0.03  # The share of the drawn parameters' variance that a finite chain may lack.
_LEAST_VARIANCE = 1e-11  # of a column given the others, as a share of its own


class Parameters(NamedTuple):
    """The parameters of a stack of b t distributions that share their degrees of freedom."""

    centre: Array
    scatter: Array
    df: float

    def precision(self, columns: Mask | None = None) -> Array:
        """Return the inverses of the scatter matrices, or of a block with zeros around it."""
        if columns is None or columns.all():
            inverse = np.linalg.inv(self.scatter)
        else:
            inverse = np.zeros_like(self.scatter)
            kept = np.flatnonzero(columns)
            block = np.ix_(np.arange(len(inverse)), kept, kept)
            inverse[block] = np.linalg.inv(self.scatter[block])
        return (inverse + inverse.swapaxes(1, 2)) / 2

    def distances(self, centred: Array, columns: Mask) -> Array:
        """Return the squared distances of b x n rows in some of their columns."""
        return np.einsum("bij,bij->bi", centred @ self.precision(columns), centred).clip(min=0)

    def updated(self, shift: Array, scatter: Array) -> "Parameters":
        """Return the parameters with a shifted centre and a new scatter, kept invertible."""
        variances = np.einsum("bii->bi", scatter)
        variances += _LEAST_VARIANCE * (variances + _LEAST_VARIANCE)
        return Parameters(self.centre + shift, scatter, self.df)


class _Solution(NamedTuple):
    """The parameters of greatest likelihood, and how EM came to them."""

    parameters: Parameters
    rate: float  # the ratio of the sizes of its last two steps
    monotone: bool  # whether those took the monotone form


@dataclass(frozen=True)
class Student:
    """Standardised rows with NaN for missing values. `mass` adds up to their effective number."""

    y: Array
    patterns: Patterns
    mass: Array
    continuous: Mask

    @cached_property
    def _seen(self) -> Array:
        """Each row's number of observed continuous cells."""
        return (~self.patterns.missing[:, self.continuous]).sum(axis=1).astype(float)

    @cached_property
    def _monotone(self) -> Monotone:
        return Monotone(self.patterns, self.mass)

    @cached_property
    def _filled_share(self) -> float:
        """The largest share of the rows that lack one of a pair of columns."""
        observed = ~self.patterns.missing
        return float(1 - ((observed.T * self.mass) @ observed).min() / self.mass.sum())

    @cached_property
    def _nearly_monotone(self) -> bool:
        return self._monotone.filled_share() <= _WORTHWHILE * self._filled_share

    @cached_property
    def _solution(self) -> _Solution:
        d, n = self.y.shape[1], self.mass.sum()
        old, step, rate = Parameters(np.zeros((1, d)), np.eye(d)[None], 4.0), math.inf, 0.0
        for count in range(_MOST_STEPS):
            precision, scatters, centred, distances = self._expect(old)
            if 0 < count <= _DF_STEPS:
                old = old._replace(df=likeliest_df(distances[0], self._seen, self.mass))
            u, prior = (old.df + self._seen) / (old.df + distances), _prior(precision)
            if not (monotone := count >= _PLAIN_STEPS and self._nearly_monotone):
                unseen = self.patterns.total(scatters, self.mass[None])
                new = old.updated(*_moments(centred, self.mass * u, unseen + prior))
            else:
                new = old.updated(*self._monotone.update(centred, u, prior, scatters))
            change, shift = precision[0] @ (new.scatter - old.scatter)[0], new.centre - old.centre
            size = math.sqrt(abs((change * change.T).sum() + 2 * (shift @ precision * shift).sum()))
            old, step, rate = new, size, min(size / max(step, 1e-300), 1.0)
            # What is left to go must be small beside the sampling error. The first two monotone
            # steps do not yet show their rate.
            settled = step <= 0.1 * max(1 - rate, 0.01) / math.sqrt(n)
            if settled and count > 3 and not (monotone and count < _PLAIN_STEPS + 2):
                break
        return _Solution(old, rate, monotone)

    def collinear_columns(self) -> Mask:
        """Tell which columns take part in a combination that has hardly any variance."""
        values, vectors = np.linalg.eigh(correlation(self._solution.parameters.scatter[0]))
        return np.linalg.norm(vectors[:, values < 1e-8], axis=1) > 1e-3

    def _expect(self, given: Parameters) -> tuple[Array, list[Array], Array, Array]:
        """Return the precisions, the missing cells' scatters, the filled rows and the distances."""
        precision = given.precision()
        scatters = self.patterns.scatters(precision)
        centred = self.patterns.expect(self.y, given.centre, precision, scatters)
        return precision, scatters, centred, given.distances(centred, self.continuous)

    def expected(self) -> tuple[Array, Array, Array]:
        """Return the fitted scatter, and each row's expected deviation and expected u."""
        fitted = self._solution.parameters
        *_, centred, distances = self._expect(fitted)
        return fitted.scatter[0], centred[0], (fitted.df + self._seen) / (fitted.df + distances[0])

    def likelihood(self) -> float:
        """Return the log likelihood of the observed cells, up to a constant."""
        fitted = self._solution.parameters
        _, scatters, _, distances = self._expect(fitted)
        dets = np.linalg.slogdet(fitted.scatter[0])[1] - self.patterns.log_dets(scatters)
        kernel = _kernels(distances[0], self._seen, self.mass, np.array([fitted.df]))
        return float(kernel[0] - self.mass @ dets / 2)

    @cached_property
    def chain(self) -> tuple[int, bool]:
        """The number of steps that data augmentation needs, and whether they are monotone.

        A chain forgets its start at the rate of EM. But EM does not show a direction in which it
        began at its limit, so the share of rows in which a pair of columns is filled is a floor.
        """
        _, rate, monotone = self._solution
        if not monotone:
            steps = _chain_length(max(rate, self._filled_share))
            if steps <= _PLAIN_STEPS or not self._nearly_monotone:
                return steps, False
            rate = 0.0
        return _chain_length(max(rate, self._monotone.filled_share(), 0.5)), True

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Parameters, Array]:
        """Return `count` draws of the parameters, and for each the completed, centred rows.

        Each chain starts at the fitted parameters. It draws in turn the missing cells given the
        parameters, and the parameters given the completed rows by a Bayesian bootstrap.
        """
        (centre, scatter, df), (steps, monotone) = self._solution.parameters, self.chain
        drawn = Parameters(centre.repeat(count, axis=0), scatter.repeat(count, axis=0), df)
        shape = (count, len(self.y))
        while True:
            precision, scatters, centred, distances = self._expect(drawn)
            u = 2 * rng.standard_gamma((df + self._seen) / 2, shape) / (df + distances)
            self.patterns.add_noise(centred, scatters, u**-0.5, rng)
            if (steps := steps - 1) < 0:
                return drawn, centred
            if monotone:
                update = self._monotone.update(centred, u, _prior(precision), rng=rng)
            else:
                # The bootstrap overfits as much again as the sample does, so the prior is doubled.
                weights = self.mass * u * rng.standard_exponential(shape)
                update = _moments(centred, weights, 2 * _prior(precision))
            drawn = drawn.updated(*update)


def _chain_length(rate: float) -> int:
    """Return the steps after which the variance lacks a share rate^(2 steps) <= `_SHORTFALL`."""
    rate = min(max(rate, 0.1), 1 - 1e-9)
    return min(math.ceil(math.log(_SHORTFALL) / (2 * math.log(rate))), _MOST_STEPS)


def likeliest_df(distances: Array, seen: Array, mass: Array) -> float:
    """Return the likeliest degrees of freedom, given squared distances in `seen` dimensions."""
    return float(_DF_GRID[_kernels(distances, seen, mass, _DF_GRID).argmax()])


def _kernels(distances: Array, seen: Array, mass: Array, df: Array) -> Array:
    """Return the log likelihood without its determinants, for each of some degrees of freedom."""
    half, masses = df[:, None] / 2, np.bincount(seen.astype(int), mass)
    p = np.arange(len(masses)) / 2
    constants = special.gammaln(half + p) - special.gammaln(half) - p * np.log(half)
    return constants @ masses - ((half + seen / 2) * np.log1p(distances / (2 * half))) @ mass


def _prior(precision: Array) -> Array:
    """Return one more row's worth of each column's variance given the others.

    With fewer complete rows than columns the likelihood has no bound, and this keeps the scatter
    from becoming singular. Unlike a ridge on the diagonal, it does not blur nearly collinear
    columns.
    """
    return np.eye(precision.shape[-1]) / np.einsum("bii->bi", precision)[:, None]


def _moments(centred: Array, weights: Array, added: Array) -> tuple[Array, Array]:
    """Return the weighted means and covariances of the rows, with `added` in the cross products."""
    total = weights.sum(axis=1)[:, None, None]
    shift = weights[:, None] @ centred / total
    products = (centred * weights[:, :, None]).swapaxes(1, 2) @ centred
    return shift[:, 0], (products + added) / total - shift.swapaxes(1, 2) * shift
