"""Choose a model for a table's gaps, and draw them from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._engine import Runner
from ginicov._treatments.imputation.donors import redraw
from ginicov._treatments.imputation.factors import factor_draws
from ginicov._treatments.imputation.margins import Margins, margins, tied_columns
from ginicov._treatments.imputation.student import Student
from ginicov._treatments.patterns import Patterns
from ginicov._typing import Array, Mask

_STACK = 2**16  # cells of the tables that are drawn together
_SHORTFALL = 0.03  # of the drawn models' variance, for starting their chains at the fitted model
_MOST_STEPS = 300
_STEERING_ROUNDS = 2


def check_pairs(gaps: Mask, labels: Callable[[], pd.Index]) -> None:
    """Refuse columns whose covariance no row speaks of."""
    gappy = np.flatnonzero(gaps.any(axis=0))
    seen = (~gaps[:, gappy]).astype(np.float32)
    apart = np.argwhere(np.triu(seen.T @ seen == 0, 1))
    if len(apart):
        first, second = (name_list(labels()[[j]]) for j in gappy[apart[0]])
        more = len(apart) - 1
        others = f" (nor are {more} other pair{'s' * (more > 1)})" if more else ""
        raise ValueError(
            f"The columns {first} and {second} are never observed in the same row{others}, so "
            "the data say nothing of their covariance. Leave one of them out."
        )


@dataclass(frozen=True)
class Imputer:
    """A model of rows with NaN in them: a t distribution with donors, or factors if `wide`."""

    x: Array
    mass: Array
    wide: bool

    def draw(self, count: int, seed: list[int], runner: Runner) -> Array:
        """Return `count` draws of all the gaps, each in row-major order."""
        gaps, varying = self._gaps, self._varying
        values = np.tile(np.nanmax(self.x, axis=0)[np.nonzero(gaps)[1]], (count, 1))
        if gaps[:, varying].any():
            draw = self._from_factors if self.wide else self._from_student
            values[:, varying[np.nonzero(gaps)[1]]] = draw(count, seed, runner)
        return values

    def steered_by(self, weigh: Callable[[Array], Array], seed: int, runner: Runner) -> "Imputer":
        """Return the model of the rows that `weigh` keeps, given a draw of the gaps."""
        imputer = self
        for step in range(_STEERING_ROUNDS):
            weights = weigh(imputer.draw(1, [seed, 1 + step], runner)[0])
            # A column's values must not all vanish with the outliers.
            imputer = replace(self, mass=self.mass * np.maximum(weights, 1e-300))
        return imputer

    def thin_columns(self) -> Mask:
        """Tell which columns are collinear, or nearly so."""
        thin = np.zeros(len(self._varying), bool)
        if self._gaps[:, self._varying].any() and not self.wide:
            thin[self._varying] = self.model.thin_columns()
        return thin

    @property
    def model(self) -> Student:
        """The t distribution, on the scales that it has chosen for the columns."""
        return self._student[1]

    @cached_property
    def _gaps(self) -> Mask:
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
    def _student(self) -> tuple[Margins, Student]:
        """The skewed columns are bent if that raises the likelihood by Schwarz's criterion."""
        x, mass = self._rows
        patterns, smooth = Patterns(np.isnan(x)), ~tied_columns(x)
        straight, bent = (
            (scales, Student(scales.forward(x), patterns, mass, smooth))
            for scales in (margins(x, mass), margins(x, mass, smooth))
        )
        if not (count := bent[0].bent.sum()):
            return straight
        before, after = (
            model.likelihood() + by.log_slope(x, mass) for by, model in (straight, bent)
        )
        return bent if after - before > count * math.log(mass.sum()) else straight

    def _from_student(self, count: int, seed: list[int], runner: Runner) -> Array:
        scales, model = self._student
        gaps, limits = model.patterns.gaps, scales.limits(model.y)
        # A chain forgets its start at the rate of EM. EM does not show a direction in which it
        # began at its limit, so the share of rows that lack a pair of columns serves as a floor.
        together = ((~gaps).T * model.mass) @ ~gaps / model.mass.sum()
        rate = np.clip(max(model.rate, 1 - together.min()), 0.1, 1 - 1e-9)
        steps = min(math.ceil(math.log(_SHORTFALL) / (2 * math.log(rate))), _MOST_STEPS)
        size = max(_STACK // gaps.size, 1)

        def draw(start: int) -> list[Array]:
            rng = np.random.default_rng([*seed, start])
            laws, centred = model.draw(rng, min(size, count - start), steps)
            redraw(model, laws, centred, rng)
            return [scales.backward((centred + laws.centre[:, None]).clip(*limits))[:, gaps]]

        return np.concatenate(runner.reduce(draw, range(0, count, size)))

    def _from_factors(self, count: int, seed: list[int], runner: Runner) -> Array:
        x, mass = self._rows
        scales, gaps = margins(x, mass), np.isnan(x)
        tables = factor_draws(scales.forward(x), mass, np.random.default_rng(seed))
        return np.array([scales.backward(table)[gaps] for table in islice(tables, count)])
