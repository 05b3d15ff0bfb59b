"""The figures that a file without rows keeps, since nothing could find them again."""

import math
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from ginicov._fit.figures import Figures
from ginicov._fit.fit import Fit
from ginicov._outliers.outlier_map import new_row_spreads
from ginicov._saving.table.checks import count, entry, member, require
from ginicov._typing import Array, Arrays, Target
from ginicov._variance.sampling import check_target
from ginicov._variance.small_sample import SmallSample

_TARGETS: tuple[Target, ...] = "cov", "corr", "shape"
_KINDS = "sandwich", "elliptical", "bootstrap", "cluster", "HAC", "none"
# The file's names for the fields of `SmallSample`.
_MARGINS = "null_errors", "null_skew", "interval_errors", "interval_skew", "interval_df"


def record(figures: Figures) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the figures as JSON and arrays. `refusal` says why there are no standard errors."""
    laws = new_row_spreads(figures.fitted) if figures.map_spreads is None else figures.map_spreads
    arrays = {"outlier_map": laws}
    document: dict[str, Any] = {
        "standard_errors": figures.error_kind,
        "partners": figures.partners,
        "n_set_aside": figures.n_set_aside,
        "n_clusters": figures.n_clusters,
        "maxlags": figures.maxlags,
        "df_inference": figures.df_inference,
        "neighbours_are_alike": figures.neighbours_are_alike,
        **dict.fromkeys(["tail_index", "tau", "refusal"]),
    }
    try:
        arrays |= {f"errors_{of}": figures.errors(of) for of in _TARGETS}
        arrays |= dict(zip(_MARGINS, figures.small_sample, strict=True))
        arrays["missing_information"] = figures.missing_information
    except ValueError as error:
        return document | {"refusal": str(error)}, {"outlier_map": laws}
    with suppress(ValueError):  # one column has none
        document["tau"] = figures.tau
    if math.isfinite(figures.tail_index):
        document["tail_index"] = figures.tail_index
    return document, arrays


class Recorded(Figures):
    """The figures that `record` returned."""

    def __init__(self, fitted: Fit, document: dict[str, Any], arrays: Arrays) -> None:
        super().__init__(fitted)
        d, self._document = fitted.rows.d, document
        require(entry(document, "standard_errors", str) in _KINDS, "a kind of errors is unknown")
        for name in ("partners", "maxlags"):
            count(entry(document, name, int, None) or 0, name)
        for number in [entry(document, "n_set_aside"), *entry(document, "n_clusters", list)]:
            count(number, "a count")
        for name in ("tail_index", "tau"):
            entry(document, name, float, None)
        require(0 < entry(document, "df_inference", float) < 1e100, "df_inference is out of range")
        self.tail_index = document["tail_index"] or math.inf
        self.neighbours_are_alike = entry(document, "neighbours_are_alike", bool)

        shapes: dict[str, tuple[int, ...]] = {}
        if entry(document, "refusal", str, None) is None:
            shapes = dict.fromkeys(
                [*map("errors_{}".format, _TARGETS), "missing_information"], (d, d)
            )
            shapes |= dict.fromkeys(_MARGINS, (d * (d + 1) // 2,))
        self._arrays = {name: member(arrays, name, "float64", len(s)) for name, s in shapes.items()}
        laws = self.map_spreads = member(arrays, "outlier_map", "float64", 3)
        sound = all(self._arrays[name].shape == shape for name, shape in shapes.items())
        require(sound and laws.shape[::2] in ((2, 2), (2, 8)), "a figure has the wrong shape")

    def _array(self, name: str) -> Array:
        if self._document["refusal"] is not None:
            raise ValueError(self._document["refusal"])
        return self._arrays[name]

    @property
    def error_kind(self) -> str:
        return self._document["standard_errors"]

    @property
    def partners(self) -> int | None:
        return self._document["partners"]

    @property
    def n_clusters(self) -> list[int]:
        return self._document["n_clusters"]

    @property
    def maxlags(self) -> int | None:
        return self._document["maxlags"]

    @property
    def n_set_aside(self) -> int:
        return self._document["n_set_aside"]

    @property
    def missing_information(self) -> Array:
        if not self.gaps.any():
            return super().missing_information
        return self._array("missing_information")

    @property
    def df_inference(self) -> float:
        return self._document["df_inference"]

    @property
    def tau(self) -> float:
        if self._document["tau"] is None:
            raise ValueError(self._document["refusal"] or "tau needs two columns that vary.")
        return self._document["tau"]

    @property
    def small_sample(self) -> SmallSample:
        return SmallSample._make(map(self._array, _MARGINS))

    def errors(self, of: Target) -> Array:
        check_target(of)
        return self._array(f"errors_{of}")
