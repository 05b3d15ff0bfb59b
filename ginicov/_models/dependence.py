"""Read `cov_type` and `cov_kwds`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_count
from ginicov._data import Table
from ginicov._engine import Rows
from ginicov._estimators import Estimator
from ginicov._exceptions import InferenceWarning, warn
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder

_SPELLINGS = {"robust": "robust", "elliptical": "elliptical", "cluster": "cluster", "hac": "HAC"}
_KEYS = {
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "kernel", "use_correction"),
}
# Below these, 95% intervals covered under 92% in simulations.
_FEW_CLUSTERS, _FEW_ROWS = 20, 100


def read_cov_type(
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    table: Table,
    rows: Rows,
    estimator: Estimator,
) -> tuple[str, Dependence | None]:
    """Return `cov_type` in its usual spelling, and the dependence that it declares."""
    kind = _spelt(cov_type)
    options = _options(kind, cov_kwds)
    no_influence = estimator.bootstraps(rows.d) or not estimator.solves
    if kind == "elliptical" and (no_influence or not estimator.affine):
        raise ValueError(
            f"cov_type='elliptical' is not available for the {estimator.name}. Use 'robust'."
        )
    if kind not in _KEYS:
        return kind, None
    if no_influence:
        which = " of one column" if estimator.solves else ""
        raise ValueError(
            f"cov_type={kind!r} needs an influence function, and the {estimator.name}{which} has "
            "none here. GiniCov, KotzCov and SampleCov have one."
        )
    if not rows.in_memory:
        raise ValueError(
            f"cov_type={kind!r} needs the rows in memory. Call .compute() on the data first."
        )
    return kind, (_clusters if kind == "cluster" else _time_order)(options, table)


def read_dependence(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, table: Table, test: str
) -> tuple[str, Dependence | None]:
    """The same for a `test` on rows in memory, which has no elliptical form."""
    kind = _spelt(cov_type)
    if kind == "elliptical":
        raise ValueError(f"{test} assumes no elliptical distribution. Use cov_type='robust'.")
    options = _options(kind, cov_kwds)
    if kind not in _KEYS:
        return kind, None
    return kind, (_clusters if kind == "cluster" else _time_order)(options, table)


def _spelt(cov_type: str) -> str:
    if not isinstance(cov_type, str) or cov_type.lower() not in _SPELLINGS:
        raise ValueError(
            f"cov_type must be 'robust', 'elliptical', 'cluster' or 'HAC', not {cov_type!r}."
        )
    return _SPELLINGS[cov_type.lower()]


def _options(kind: str, cov_kwds: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if cov_kwds is None:
        return {}
    if not isinstance(cov_kwds, Mapping):
        raise TypeError(
            f"cov_kwds must be a dict, such as {{'groups': firm}}, not {type(cov_kwds).__name__}."
        )
    known = _KEYS.get(kind, ())
    for key in cov_kwds:
        if key not in known:
            takes = f"It takes {', '.join(map(repr, known))}." if known else "It takes none."
            others = [other for other, keys in _KEYS.items() if key in keys]
            advice = f" Use cov_type={others[0]!r}." if len(others) == 1 else ""
            raise ValueError(f"cov_type={kind!r} has no {key!r} in cov_kwds. {takes}{advice}")
    if not isinstance(correction := cov_kwds.get("use_correction", True), bool | np.bool_):
        raise TypeError(f"use_correction must be True or False, not {correction!r}.")
    return cov_kwds


def _clusters(options: Mapping[str, Any], table: Table) -> Clusters:
    if options.get("groups") is None:
        raise ValueError(
            "cov_type='cluster' needs each row's cluster. Pass cov_kwds={'groups': labels}."
        )
    groups = table.line_up(options["groups"], "groups")
    if groups.shape[1] > 2:
        raise ValueError(f"groups takes one or two columns, not {groups.shape[1]}.")
    codes = np.array([pd.factorize(column)[0] for _, column in groups.items()])
    clusters = Clusters(codes, bool(options.get("use_correction", True)))
    if min(clusters.counts) < 2:
        raise ValueError("groups has only one cluster, which leaves no standard error.")
    masses = np.ones(len(groups))
    for factor in (table.weights, table.freq):
        masses = masses if factor is None else masses * factor
    sizes = [np.bincount(way, masses) for way in codes]
    effective, count = min((size.sum() ** 2 / (size @ size), len(size)) for size in sizes)
    if min(clusters.counts) >= _FEW_CLUSTERS and effective < _FEW_CLUSTERS / 2:
        _few_clusters(f"The {count} clusters are so unequal that they count as {effective:.1f}")
    warn_if_few(clusters)
    return clusters


def _time_order(options: Mapping[str, Any], table: Table) -> TimeOrder:
    if table.freq is not None and (table.freq > 1).any():
        raise ValueError(
            "cov_type='HAC' needs one row for each time, so it cannot take freq_weights. Write "
            "the repeats out in their order, or pass them as weights."
        )
    index, n = table.index, len(table.values)
    timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if timed and not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        warn(
            "cov_type='HAC' takes the rows in their order, but their dates are not in order. "
            "Call sort_index() on the data first.",
            InferenceWarning,
        )
    maxlags = options.get("maxlags")
    if options.get("kernel", "bartlett") != "bartlett":
        raise ValueError(f"kernel must be 'bartlett', not {options['kernel']!r}.")
    if maxlags is None:
        if extra := [key for key in ("kernel", "use_correction") if key in options]:
            raise ValueError(f"{extra[0]} is for Newey and West's form, so give maxlags too.")
    elif (maxlags := as_count(maxlags, "maxlags", 0)) >= n:
        raise ValueError(f"maxlags must be less than the number of rows, {n}, not {maxlags}.")
    order = TimeOrder(
        np.flatnonzero(table.kept), maxlags, bool(options.get("use_correction", False))
    )
    warn_if_few(order)
    return order


def warn_if_few(dependence: Dependence, opening: str = "") -> None:
    """Warn of too few clusters, or of too short a series."""
    if isinstance(dependence, Clusters) and min(dependence.counts) < _FEW_CLUSTERS:
        _few_clusters(f"{opening}There are only {min(dependence.counts)} clusters")
    if isinstance(dependence, TimeOrder) and (n := len(dependence.times)) < _FEW_ROWS:
        warn(
            f"{opening}{n} rows are few for cov_type='HAC', so intervals may be too short and "
            f"p-values too small. About {_FEW_ROWS} are needed.",
            InferenceWarning,
        )


def _few_clusters(cause: str) -> None:
    warn(
        f"{cause}, so intervals may be too short and p-values too small. About {_FEW_CLUSTERS} "
        "clusters of like size are needed.",
        InferenceWarning,
    )
