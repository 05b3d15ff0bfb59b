"""A fit that sets some rows aside."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ginicov._engine import Chunk, MemoryRows
from ginicov._engine.chunk import Totals
from ginicov._estimators import Estimator
from ginicov._fit.fit import Fit, Plan
from ginicov._solve import Sample
from ginicov._treatments.resistant import weighted
from ginicov._typing import Array, Arrays, Positions


@dataclass(frozen=True, eq=False)
class KeptScatter(Fit):
    """`sample` has the rows that were kept, with their `weights` multiplied into their own."""

    original: Sample
    weights: Array | None  # None in a fit that was saved without its rows

    @property
    def given(self) -> Sample:
        """The user's rows."""
        return self.original

    @property
    def row_weights(self) -> Array | None:
        """Each of `points`' weight, from 0 (set aside) to 1."""
        return self.weights

    @cached_property
    def kept(self) -> Positions:
        """The positions of `rows` among `points`."""
        assert self.weights is not None
        return np.flatnonzero(self.weights)

    def points(self, purpose: str) -> Chunk:
        """Return the rows as they were given."""
        return self.original.rows.whole(purpose)

    def stored(self) -> Arrays:
        """Return what was estimated, by the names that it has in a saved file."""
        arrays = {**super().stored(), "kept_totals": np.array(self.rows.totals, float)}
        return arrays if self.weights is None else arrays | {"row_weights": self.weights}


def treated_name(estimator: Estimator, resistant: bool, shrunk: bool) -> str:
    """Return an estimator's name, with what was done to it."""
    done = ", ".join(["resistant"] * resistant + ["shrunk"] * shrunk)
    return (
        f"{done} {estimator.name.removeprefix('affine equivariant ')}" if done else estimator.name
    )


def keep(
    sample: Sample, plan: Plan, weights: Array | None, stored: Arrays | None = None
) -> tuple[Sample, Plan]:
    """Return the sample and the plan for the kept rows, or without weights for their totals."""
    if weights is None:
        assert stored is not None
        rows, (count, nobs, *sums) = copy.copy(sample.rows), stored["kept_totals"].tolist()
        rows.totals = Totals(int(count), int(nobs), *sums)
        return replace(sample, rows=rows), plan
    if weights.min() == 1:
        return sample, plan
    if plan.dependence is not None:
        plan = plan._replace(dependence=plan.dependence.take(np.flatnonzero(weights)))
    return replace(sample, rows=MemoryRows(weighted(sample.rows.whole(""), weights))), plan
