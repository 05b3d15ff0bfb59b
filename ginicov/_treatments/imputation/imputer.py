"""Choose a model for a table's missing values, and draw them from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._engine import Runner
from ginicov._estimators.patterns import Patterns
from ginicov._exceptions import NoEstimate
from ginicov._treatments.imputation.factors import factor_draws
from ginicov._treatments.imputation.matching import redraw
from ginicov._treatments.imputation.student import Student
from ginicov._treatments.imputation.transform import Transform, tied_columns
from ginicov._typing import Array, Mask

_STACK = 2**16  # cells of the tables that are drawn together
_STEERING_ROUNDS = 2


def check_pairs(missing: Mask, labels: Callable[[], pd.Index]) -> None:
    """Refuse a pair of columns that are never observed in the same row."""
    incomplete = np.flatnonzero(missing.any(axis=0))
    seen = (~missing[:, incomplete]).astype(np.float32)
    apart = np.argwhere(np.triu(seen.T @ seen == 0, 1))
    if len(apart):
        first, second = (name_list(labels()[[j]]) for j in incomplete[apart[0]])
        more = len(apart) - 1
        others = f" (nor are {more} other pair{'s' * (more > 1)})" if more else ""
        raise NoEstimate(
            f"The columns {first} and {second} are never observed in the same row{others}, so "
            "the data say nothing of their covariance. Leave one of them out."
        )


@dataclass(frozen=True)
class Imputer:
    """A model of rows that have NaN for their missing values.

    It is a t distribution followed by predictive mean matching, or a factor model if the table is
    too `wide` to regress a column on all the others.
    """

    x: Array
    mass: Array
    wide: bool

    def draw(self, count: int, seed: list[int], runner: Runner) -> Array:
        """Return `count` draws of all the missing values, each in row-major order."""
        missing, varying = self._missing, self._varying
        values = np.tile(np.nanmax(self.x, axis=0)[np.nonzero(missing)[1]], (count, 1))
        if missing[:, varying].any():
            draw = self._from_factors if self.wide else self._from_student
            values[:, varying[np.nonzero(missing)[1]]] = draw(count, seed, runner)
        return values

    def steered_by(self, weigh: Callable[[Array], Array], seed: int, runner: Runner) -> "Imputer":
        """Return the model of the rows that `weigh` keeps, given a draw of the missing values."""
        imputer = self
        for step in range(_STEERING_ROUNDS):
            weights = weigh(imputer.draw(1, [seed, 1 + step], runner)[0])
            # A column's values must not all vanish with the outliers.
            imputer = replace(self, mass=self.mass * np.maximum(weights, 1e-300))
        return imputer

    def thin_columns(self) -> Mask:
        """Tell which columns are collinear, or nearly so."""
        thin = np.zeros(len(self._varying), bool)
        if self._missing[:, self._varying].any() and not self.wide:
            thin[self._varying] = self.model.collinear_columns()
        return thin

    @property
    def model(self) -> Student:
        """The t model, on the scales that were chosen for the columns."""
        return self._student[1]

    @cached_property
    def _missing(self) -> Mask:
        return np.isnan(self.x)

    @cached_property
    def _varying(self) -> Mask:
        return np.nanmax(self.x, axis=0) > np.nanmin(self.x, axis=0)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The columns that vary, and masses that add up to the effective number of rows."""
        mass = self.mass * (self.mass.sum() / (self.mass @ self.mass))
        return self.x.compress(self._varying, axis=1), mass

    @cached_property
    def _student(self) -> tuple[Transform, Student]:
        """The t model and its scales. BIC decides whether the skewed columns take asinh."""
        x, mass = self._rows
        patterns, continuous = Patterns(np.isnan(x)), ~tied_columns(x)
        linear, asinh = (
            (transform, Student(transform.forward(x), patterns, mass, continuous))
            for transform in (Transform.of(x, mass), Transform.of(x, mass, continuous))
        )
        if not (count := asinh[0].skewed.sum()):
            return linear
        before, after = (
            model.likelihood() + transform.log_jacobian(x, mass)
            for transform, model in (linear, asinh)
        )
        return asinh if after - before > count * math.log(mass.sum()) else linear

    def _from_student(self, count: int, seed: list[int], runner: Runner) -> Array:
        transform, model = self._student
        missing, limits = model.patterns.missing, transform.limits(model.y)
        size, zeros = max(_STACK // missing.size, 1), -transform.centre / transform.scale

        def draw(start: int) -> list[Array]:
            rng = np.random.default_rng([*seed, start])
            drawn, centred = model.draw(rng, min(size, count - start))
            redraw(model, drawn, centred, zeros, rng)
            tables = (centred + drawn.centre[:, None]).clip(*limits)
            return [transform.backward(tables)[:, missing]]

        return np.concatenate(runner.reduce(draw, range(0, count, size)))

    def _from_factors(self, count: int, seed: list[int], runner: Runner) -> Array:
        x, mass = self._rows
        transform, missing = Transform.of(x, mass), np.isnan(x)
        tables = factor_draws(transform.forward(x), mass, np.random.default_rng(seed))
        return np.array([transform.backward(table)[missing] for table in islice(tables, count)])
