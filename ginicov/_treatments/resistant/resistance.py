"""The two kinds of resistant fit, and the values of the argument `resistant` that ask for them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ginicov._distributions import EllipticalLaw
from ginicov._solve import Sample
from ginicov._treatments.resistant.weights import Weighting, gross_weights, resistant_weights
from ginicov._typing import Resistant


@dataclass(frozen=True)
class Resistance(ABC):
    """A way to find row weights that fall to zero for outliers."""

    argument: ClassVar[Resistant]  # the value of `resistant` that asks for it
    trims_tail: ClassVar[bool]  # whether clean rows lose enough weight to bias the scale

    @abstractmethod
    def weigh(self, sample: Sample, reference: EllipticalLaw) -> Weighting:
        """Return the weights of rows in memory."""

    def __str__(self) -> str:
        return f"resistant={self.argument!r}"


class _Core(Resistance):
    argument, trims_tail = True, True

    def weigh(self, sample: Sample, reference: EllipticalLaw) -> Weighting:
        return resistant_weights(sample, reference)


class _Gross(Resistance):
    argument, trims_tail = "gross", False

    def weigh(self, sample: Sample, reference: EllipticalLaw) -> Weighting:
        return gross_weights(sample)


CORE, GROSS = _Core(), _Gross()


def as_resistance(value: object) -> Resistance | None:
    """Read the argument `resistant`."""
    wanted = f"resistant must be True or False, 'gross' or 'core', not {value!r}."
    if isinstance(value, bool | np.bool_):
        return CORE if value else None
    if not isinstance(value, str):
        raise TypeError(wanted)
    if value not in (named := {"core": CORE, "gross": GROSS}):
        raise ValueError(wanted)
    return named[value]
