"""The step of a resistant fit: its row weights, what they change, and their saved arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ginicov._distributions import EllipticalLaw
from ginicov._engine import MemoryRows, Settings, one_blas_thread
from ginicov._estimators import Estimator
from ginicov._estimators.scatter import Scatter
from ginicov._estimators.subsets import with_rows
from ginicov._estimators.weights import RowWeights, ScoreCorrection
from ginicov._solve import Sample
from ginicov._treatments.resistant.partitions import Kept, sampled, weigh_partitions
from ginicov._treatments.resistant.resistance import Resistance
from ginicov._treatments.resistant.variance import weight_correction
from ginicov._treatments.resistant.weights import Weighting
from ginicov._treatments.resistant.window import consistency
from ginicov._typing import Arrays

# The type and shape of each array in a saved file, for d columns.
SAVED = {"tied": "bool d", "window": "float64", "window_follows": "bool", "n_groups": "int64"}


@dataclass(frozen=True, eq=False)
class CoreWeights(RowWeights):
    """The weights of a resistant fit of either kind, with what their `search` found."""

    search: Weighting
    resistance: Resistance

    @classmethod
    def find(cls, given: Sample, reference: EllipticalLaw, resistance: Resistance) -> "CoreWeights":
        """Search for the outlying rows."""
        search = resistance.weigh(given, reference)
        return cls(given, search.weights, search, resistance, caution=search.caution)

    @classmethod
    def restore(cls, given: Sample, saved: Arrays, resistance: Resistance) -> "CoreWeights":
        """Return the weights that a saved file holds."""
        values = saved.get("row_weights")
        state = float(saved["window"]), bool(saved["window_follows"]), int(saved["n_groups"])
        search = Weighting(np.empty(0) if values is None else values, saved["tied"], *state)
        return cls(given, values, search, resistance, saved_totals=saved["kept_totals"])

    def consistency(self, estimator: Estimator) -> float:
        d = int(np.count_nonzero(~self.search.tied))
        if not d or not self.resistance.trims_tail:
            return 1.0
        return consistency(estimator.reference, d, estimator.equation)

    def correction(self, scatter: Scatter) -> ScoreCorrection | None:
        given, kept = self.given.rows.whole("Standard errors"), self.sample.rows
        assert isinstance(kept, MemoryRows)
        with one_blas_thread():
            equation = scatter.estimator.equation
            return weight_correction(equation, scatter.estimate, given, kept, self.search)

    def arrays(self) -> Arrays:
        state = self.search.tied, self.search.window, self.search.follows, self.search.n_groups
        return {**super().arrays(), **dict(zip(SAVED, map(np.array, state), strict=True))}


@dataclass(frozen=True, eq=False)
class PartitionWeights(CoreWeights):
    """The weights of rows on Dask. They have no `values`; `search` has those of a sample, `few`."""

    few: CoreWeights
    weighed: Kept

    @classmethod
    def of(
        cls, given: Sample, reference: EllipticalLaw, resistance: Resistance, settings: Settings
    ) -> "PartitionWeights":
        """Search a sample of the rows, and weigh them all by the rule that it gives."""
        with settings.runner("Weighing") as runner:
            rows = sampled(given.rows, runner)
            few = CoreWeights.find(with_rows(given, rows), reference, resistance)
            assert few.search.rule is not None
            weighed = weigh_partitions(given.rows, few.search.rule, runner)
        return cls(given, None, few.search, resistance, few, weighed, caution=few.caution)

    @cached_property
    def sample(self) -> Sample:
        return replace(self.given, rows=self.weighed.rows)

    @property
    def n_set_aside(self) -> int:
        return self.weighed.n_set_aside

    def correction(self, scatter: Scatter) -> ScoreCorrection | None:
        return self.few.correction(scatter)


def find_weights(
    given: Sample, reference: EllipticalLaw, resistance: Resistance, settings: Settings
) -> CoreWeights:
    """Return the weights of rows in memory or on Dask."""
    if given.rows.in_memory:
        return CoreWeights.find(given, reference, resistance)
    return PartitionWeights.of(given, reference, resistance, settings)
