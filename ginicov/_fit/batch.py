"""Fits to many runs of the same rows: rolling windows, or groups."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ginicov._distributions import gini_constant
from ginicov._engine import Chunk, Settings
from ginicov._engine.grouped import in_groups_of
from ginicov._engine.simd import LEVELS, instruction_set
from ginicov._exceptions import DataWarning, NoEstimate, held_warnings, warn
from ginicov._fit.fit import Fit, Recipe
from ginicov._kernels import Windows
from ginicov._solve import Sample
from ginicov._solve.equation import MOST_PASSES
from ginicov._treatments.imputation.columns import imputable_columns
from ginicov._typing import Array, Positions

_RUN_WORK = 3e7  # pairs times columns; it keeps the wait for Ctrl-C short
_LARGE = 2000  # rows, from which the threads share each fit


@dataclass(frozen=True, eq=False)
class Batch:
    """Gini matrices of the rows starts[k] to stops[k], neither of which ever falls.

    A fit that fails gives NaN. `noun` is "window" or "group", and `label` names one.
    """

    recipe: Recipe
    sample: Sample
    starts: Positions
    stops: Positions
    noun: str
    label: Callable[[int], str]

    @property
    def _rows(self) -> Chunk:
        return self.sample.rows.whole("")

    @cached_property
    def _longest(self) -> int:
        return int((self.stops - self.starts).max(initial=0))

    @cached_property
    def _compiled(self) -> Positions:
        """The fits that the kernels can try: plain ones on all the pairs of complete rows."""
        recipe, d = self.recipe, self.sample.rows.d
        sizes = self.stops - self.starts
        usual = (sizes > 1) & (
            sizes**2 * d < _RUN_WORK * (1 if self.recipe.estimator.affine else 30)
        )
        grouped = self.sample.rows.groups is not None
        if (
            grouped
            or recipe.resistant
            or recipe.shrinks
            or not isinstance(self.sample.options.pairs, str)
        ):
            usual[:] = False
        if recipe.n_imputations:
            incomplete = np.append(0, np.isnan(self._rows.x).any(axis=1).cumsum())
            usual &= incomplete[self.stops] == incomplete[self.starts]
        return np.flatnonzero(usual)

    def _in_kernels(
        self, label: str, out: Array, find: Callable[[Windows, Positions], Array]
    ) -> None:
        """Fill `out` for the compiled fits. The runs do not depend on the number of workers."""
        if not len(places := self._compiled):
            return
        (x, mass, weight), level = self._rows, LEVELS[instruction_set()]
        sizes = (self.stops - self.starts)[places]
        # Windows of the non-affine matrix share their sums, so a run costs about one of them.
        moved = (
            sizes
            if self.recipe.estimator.affine
            else np.minimum(np.diff(self.stops[places], prepend=0), sizes)
        )
        work = np.maximum(sizes * moved * x.shape[1] / _RUN_WORK, 1 / 256).cumsum()
        runs = np.split(places, np.flatnonzero(np.diff(work.astype(np.intp))) + 1)

        def run(part: Positions) -> int:
            windows = Windows(x, mass, weight, self.starts[part], self.stops[part], level)
            out[part] = find(windows, part)
            return 0

        with self.recipe.settings.runner(label) as runner:
            runner.reduce(run, runs)

    def columns(self, k: int) -> Positions:
        """Return the columns of the k-th fit: all but those with too few values to impute."""
        recipe, x = self.recipe, self._rows.x[self.starts[k] : self.stops[k]]
        if not recipe.n_imputations or not len(x):
            return np.arange(x.shape[1])
        return imputable_columns(x, recipe.estimator.affine and not recipe.shrinks, recipe.shrinks)

    def _fit(self, k: int, columns: Positions, settings: Settings) -> Fit:
        sample, used = self.sample, np.arange(self.starts[k], self.stops[k])
        rows = self._rows.take(slice(self.starts[k], self.stops[k]))
        if len(columns) < sample.rows.d:
            x = rows.x.take(columns, axis=1)
            seen = np.flatnonzero(~np.isnan(x).all(axis=1))
            rows, used = rows._replace(x=x).take(seen), used[seen]
            location = None if sample.location is None else sample.location[columns]
            sample = replace(sample, labels=sample.labels()[columns].copy, location=location)
        if len(used) < 2:
            raise NoEstimate("There are fewer than 2 complete rows.")
        recipe = replace(self.recipe.on_rows(used), settings=settings)
        fitted = recipe.fit(replace(sample, rows=in_groups_of(sample.rows, used, rows)))
        fitted.warn_of_steps()
        return fitted

    def each(
        self, places: Positions, find: Callable[[Fit, Positions], Any], label: str, lack: str
    ) -> dict[int, Any]:
        """Fit one by one, and return what `find` makes of each fit and its `columns`.

        One warning counts the failures.
        """
        if not len(places):
            return {}
        large = self._longest >= _LARGE
        inner = Settings(self.recipe.settings.workers if large else 1, False)

        def one(k: int) -> list[tuple[int, Any, list[Warning]]]:
            with held_warnings() as cautions:
                try:
                    columns = self.columns(k)
                    return [(k, find(self._fit(k, columns, inner), columns), cautions)]
                except ValueError as error:
                    return [(k, error.with_traceback(None), [])]

        outer = replace(self.recipe.settings, workers=1) if large else self.recipe.settings
        with outer.runner(label) as runner:
            found = runner.reduce(one, places.tolist(), _joined)
        self._warn(found, lack)
        return {k: value for k, value, _ in found if not isinstance(value, ValueError)}

    def _warn(self, found: list[tuple[int, Any, list[Warning]]], lack: str) -> None:
        total = f"of the {len(self.starts):,} {self.noun}s"
        if failed := [(k, error) for k, error, _ in found if isinstance(error, ValueError)]:
            k, error = failed[0]
            warn(
                f"{len(failed):,} {total} {'has' if len(failed) == 1 else 'have'} no {lack}, and "
                f"so NaN. The first is {self.label(k)}. {error}",
                DataWarning,
            )
        counts = Counter(kind for *_, cautions in found for kind in {*map(type, cautions)})
        for kind, count in counts.items():
            k, first = next((k, c) for k, _, cautions in found for c in cautions if type(c) is kind)
            warn(f"In {count:,} {total}, first {self.label(k)}: {first}", kind)

    @cached_property
    def _estimates(self) -> tuple[Array, dict[int, Array]]:
        """The matrices, and the locations of those that were fitted one by one."""
        d, (tol, maxiter) = self.sample.rows.d, self.sample.options[:2]
        covs, constant = (
            np.full((len(self.starts), d, d), np.nan),
            gini_constant(self.recipe.estimator.reference, d),
        )

        def find(windows: Windows, _: Positions) -> Array:
            if self.recipe.estimator.affine:
                return windows.affine(tol, min(maxiter, MOST_PASSES)) / constant**2
            return windows.plain()

        self._in_kernels("Fitting", covs, find)
        variances = np.einsum("kii->ki", covs)
        left = np.flatnonzero(
            ~((variances >= 1e-306 * self.recipe.estimator.affine) & (variances < 1e306)).all(
                axis=1
            )
        )
        covs[left] = np.nan
        found = self.each(left, _parts, "Fitting", "estimate")
        locations = {k: np.full(d, np.nan) for k in found}
        for k, (columns, cov, location) in found.items():
            covs[k][np.ix_(columns, columns)], locations[k][columns] = cov, location
        return covs, locations

    @property
    def covs(self) -> Array:
        """The matrices."""
        return self._estimates[0]

    @property
    def fitted(self) -> Positions:
        """Where there is an estimate."""
        return np.flatnonzero(~np.isnan(np.einsum("kii->ki", self.covs)).all(axis=1))

    @cached_property
    def locations(self) -> Array:
        """The centres."""
        (covs, known), (tol, maxiter) = self._estimates, self.sample.options[:2]
        found = np.full(covs.shape[:2], np.nan)

        def find(windows: Windows, part: Positions) -> Array:
            metrics = covs[part] if self.recipe.estimator.affine else None
            return windows.medians(metrics, tol, min(maxiter, MOST_PASSES))

        if self.sample.location is not None:
            found[:] = self.sample.location
        elif covs.shape[1] > 1:  # one column's median may be any point of an interval
            self._in_kernels("Location", found, find)
        left = np.setdiff1d(self.fitted[np.isnan(found[self.fitted, 0])], list(known)).astype(
            np.intp
        )
        for k, location in (
            known | self.each(left, lambda fit, _: fit.location, "Location", "centre")
        ).items():
            found[k] = location
        found[np.isnan(np.einsum("kii->ki", covs))] = np.nan
        return found


def _parts(fit: Fit, columns: Positions) -> tuple[Positions, Array, Array]:
    return columns, fit.cov, fit.location


def _joined(first: list[Any], second: list[Any]) -> list[Any]:
    first += second
    return first
