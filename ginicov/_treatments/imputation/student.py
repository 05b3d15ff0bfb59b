"""A multivariate t model of incomplete rows: its fit by EM, and draws of it and of missing values.

A row is normal with the scatter S / u, for a gamma variable u of its own. Only the `smooth`
columns speak of u. If tied ones did, the likelihood would be greatest where a rare 0/1 column has
no variance.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ginicov._linalg import correlation
from ginicov._treatments.patterns import Patterns
from ginicov._typing import Array, Mask

_DEGREES = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 9, 13, 20, 40, 100, 1000])
_CHOOSING = 8  # steps of EM, after which the degrees of freedom stay
_MOST_STEPS = 300
_LEAST_VARIANCE = 1e-11  # of a column given the others, as a share of its own


class Laws(NamedTuple):
    """A stack of b distributions that share their degrees of freedom."""

    centre: Array
    scatter: Array
    degrees: float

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


@dataclass(frozen=True)
class Student:
    """Standardised rows with NaN in their gaps. `mass` adds up to their effective number."""

    y: Array
    patterns: Patterns
    mass: Array
    smooth: Mask

    @cached_property
    def _seen(self) -> Array:
        return (~self.patterns.gaps[:, self.smooth]).sum(axis=1).astype(float)

    @cached_property
    def _fit(self) -> tuple[Laws, float]:
        """The distribution of greatest likelihood, and the rate at which EM came to it."""
        d, n = self.y.shape[1], self.mass.sum()
        model, step, rate = Laws(np.zeros((1, d)), np.eye(d)[None], 4.0), math.inf, 0.0
        for count in range(_MOST_STEPS):
            precision, scatters, centred, distances = self._expect(model)
            if 0 < count <= _CHOOSING:
                model = model._replace(degrees=best_degrees(distances[0], self._seen, self.mass))
            weights = self.mass * (model.degrees + self._seen) / (model.degrees + distances)
            unseen = self.patterns.total(scatters, self.mass[None])
            new = _moments(model, centred, weights, unseen + _prior(precision))
            change, shift = (
                precision[0] @ (new.scatter - model.scatter)[0],
                new.centre - model.centre,
            )
            size = math.sqrt(abs((change * change.T).sum() + 2 * (shift @ precision * shift).sum()))
            model, step, rate = new, size, min(size / max(step, 1e-300), 1.0)
            # What is left to go must be small beside the sampling error.
            if count > 3 and step <= 0.1 * max(1 - rate, 0.01) / math.sqrt(n):
                break
        return model, rate

    @property
    def rate(self) -> float:
        """The largest share of the information on any parameter that the gaps have taken."""
        return self._fit[1]

    def thin_columns(self) -> Mask:
        """Tell which columns take part in a combination that has hardly any variance."""
        values, vectors = np.linalg.eigh(correlation(self._fit[0].scatter[0]))
        return np.linalg.norm(vectors[:, values < 1e-8], axis=1) > 1e-3

    def _expect(self, laws: Laws) -> tuple[Array, list[Array], Array, Array]:
        """Return the precisions, the gaps' scatters, the filled rows and their distances."""
        precision = laws.precision()
        scatters = self.patterns.scatters(precision)
        centred = self.patterns.expect(self.y, laws.centre, precision, scatters)
        return precision, scatters, centred, laws.distances(centred, self.smooth)

    def expected(self) -> tuple[Array, Array, Array]:
        """Return the fitted scatter, and each row's expected deviation and u."""
        model = self._fit[0]
        *_, centred, distances = self._expect(model)
        return (
            model.scatter[0],
            centred[0],
            (model.degrees + self._seen) / (model.degrees + distances[0]),
        )

    def likelihood(self) -> float:
        """Return the log likelihood of the observed cells, but for a constant."""
        model = self._fit[0]
        _, scatters, _, distances = self._expect(model)
        dets = np.linalg.slogdet(model.scatter[0])[1] - self.patterns.log_dets(scatters)
        kernel = _kernels(distances[0], self._seen, self.mass, np.array([model.degrees]))
        return float(kernel[0] - self.mass @ dets / 2)

    def draw(self, rng: np.random.Generator, count: int, steps: int) -> tuple[Laws, Array]:
        """Return `count` models, and the rows less their centres, completed by draws from them.

        This is data augmentation, from the fitted distribution: draw the gaps given the
        distribution, and then the distribution from the completed rows by a Bayesian bootstrap,
        `steps` times.
        """
        centre, scatter, degrees = self._fit[0]
        laws = Laws(centre.repeat(count, axis=0), scatter.repeat(count, axis=0), degrees)
        shape = (count, len(self.y))
        while True:
            precision, scatters, centred, distances = self._expect(laws)
            u = 2 * rng.standard_gamma((degrees + self._seen) / 2, shape)
            u /= degrees + distances
            self.patterns.scatter_about(centred, scatters, u**-0.5, rng)
            if (steps := steps - 1) < 0:
                return laws, centred
            weights = self.mass * u * rng.standard_exponential(shape)
            # The bootstrap overfits as much again as the sample does.
            laws = _moments(laws, centred, weights, 2 * _prior(precision))


def best_degrees(distances: Array, seen: Array, mass: Array) -> float:
    """Return the likeliest degrees of freedom, given squared distances in `seen` dimensions."""
    return float(_DEGREES[_kernels(distances, seen, mass, _DEGREES).argmax()])


def _kernels(distances: Array, seen: Array, mass: Array, degrees: Array) -> Array:
    """Return the log likelihood without its determinants, for each of some degrees."""
    half, masses = degrees[:, None] / 2, np.bincount(seen.astype(int), mass)
    p = np.arange(len(masses)) / 2
    constants = special.gammaln(half + p) - special.gammaln(half) - p * np.log(half)
    return constants @ masses - ((half + seen / 2) * np.log1p(distances / (2 * half))) @ mass


def _prior(precision: Array) -> Array:
    """Return one more row's worth of each column's variance given the others.

    With fewer complete rows than columns the likelihood has no bound, and this keeps the
    distribution off the singular ones. Unlike a ridge on the diagonal, it does not blur nearly
    collinear columns.
    """
    return np.eye(precision.shape[-1]) / np.einsum("bii->bi", precision)[:, None]


def _moments(laws: Laws, centred: Array, weights: Array, added: Array) -> Laws:
    """Return the weighted means and covariances of the rows."""
    total = weights.sum(axis=1)[:, None, None]
    shift = weights[:, None] @ centred / total
    products = (centred * weights[:, :, None]).swapaxes(1, 2) @ centred
    scatter = (products + added) / total - shift.swapaxes(1, 2) * shift
    variances = np.einsum("bii->bi", scatter)
    variances += _LEAST_VARIANCE * (variances + _LEAST_VARIANCE)
    return Laws(laws.centre + shift[:, 0], scatter, laws.degrees)
