"""Read `cov_type` and `cov_kwds`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ginicov._arguments import as_count
from ginicov._data import Table
from ginicov._data.dates import time_levels
from ginicov._engine import Rows
from ginicov._estimators import Estimator
from ginicov._exceptions import InferenceWarning, warn
from ginicov._variance.dependence import FEW_CLUSTERS, Clusters, Dependence, TimeOrder

_SPELLINGS = {"robust": "robust", "elliptical": "elliptical", "cluster": "cluster", "hac": "HAC"}
_KEYS = {
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "kernel", "use_correction"),
}
_FEW_ROWS = 100  # With a shorter series, 95% intervals covered under 92% in simulations.
_DATES_A_COSINE = 4  # in a panel; a single series of 100 rows has 12


def read_cov_type(
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    table: Table,
    rows: Rows,
    estimator: Estimator,
    shrinks: bool = False,
) -> tuple[str, Dependence | None]:
    """Return `cov_type` in its usual spelling, and the dependence that it declares.

    If the fit `shrinks`, that decides the folds of its cross-validation and no standard errors.
    """
    kind = _spelt(cov_type)
    options = _options(kind, cov_kwds)
    no_influence = estimator.bootstraps(rows.d) or not estimator.solves
    if kind == "elliptical" and (no_influence or not estimator.affine):
        raise ValueError(
            f"cov_type='elliptical' is not available for the {estimator.name}. Use 'robust'."
        )
    if kind not in _KEYS:
        return kind, None
    if no_influence and not shrinks:
        which = " of one column" if estimator.solves else ""
        raise ValueError(
            f"cov_type={kind!r} needs an influence function, and the {estimator.name}{which} has "
            "none here. GiniCov, KotzCov and SampleCov have one."
        )
    if not rows.in_memory:
        raise ValueError(
            f"cov_type={kind!r} needs the rows in memory. Call .compute() on the data first."
        )
    return kind, _declared(kind, options, table, shrinks)


def read_dependence(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, table: Table, test: str
) -> tuple[str, Dependence | None]:
    """Read `cov_type` for a `test` on rows in memory, which has no elliptical form."""
    kind = _spelt(cov_type)
    if kind == "elliptical":
        raise ValueError(f"{test} assumes no elliptical distribution. Use cov_type='robust'.")
    options = _options(kind, cov_kwds)
    if kind not in _KEYS:
        return kind, None
    return kind, _declared(kind, options, table, False)


def _declared(kind: str, options: Mapping[str, Any], table: Table, shrinks: bool) -> Dependence:
    dependence = (_clusters if kind == "cluster" else _time_order)(options, table)
    if not shrinks:
        warn_if_few(dependence)
        if isinstance(dependence, Clusters):
            _warn_if_uneven(dependence, table)
    elif isinstance(dependence, Clusters) and len(dependence.codes) > 1:
        raise ValueError(
            "Shrinkage holds out whole clusters, which two-way clusters do not allow. Give one "
            "column of groups."
        )
    return dependence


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
    return clusters


def _warn_if_uneven(clusters: Clusters, table: Table) -> None:
    masses = np.ones(len(table.values))
    for factor in (table.weights, table.freq):
        masses = masses if factor is None else masses * factor
    shares = clusters.dominant_shares(masses)
    if shares is not None and min(clusters.counts) >= FEW_CLUSTERS:
        _few_clusters(
            f"Few clusters carry the weight: the largest holds {shares.max():.0%} of it, and the "
            f"{len(shares)} clusters are so unequal that they count as {1 / (shares @ shares):.1f}"
        )


def _time_order(options: Mapping[str, Any], table: Table) -> TimeOrder:
    if table.freq is not None and (table.freq > 1).any():
        raise ValueError(
            "cov_type='HAC' needs one row for each time, so it cannot take freq_weights. Write "
            "the repeats out in their order, or pass them as weights."
        )
    n = len(table.values)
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
    _check_dates(table.index, order)
    return order


def _check_dates(index: pd.Index, order: TimeOrder) -> None:
    """Warn if the index shows that the rows are not one series in time order."""
    if not (readings := time_levels(index)):
        return
    ordered = [t for t in readings if t.is_monotonic_increasing or t.is_monotonic_decreasing]
    times = (ordered or readings)[0]
    by_date = "use cov_type='cluster' with the dates as its groups"
    if not ordered:
        advice = "Call sort_index() on the data first."
        if times.has_duplicates:
            advice = f"The dates repeat, as in a panel. Sort the rows by date alone, or {by_date}."
        elif index.nlevels > 1 or index.inferred_type == "string":
            advice = "Sort the rows by date first, after pd.to_datetime if the dates are text."
        warn(
            "cov_type='HAC' takes the rows in their order, but their dates are not in order. "
            f"{advice}",
            InferenceWarning,
        )
    elif times.dtype.kind != "i" and (count := times.nunique()) < min(
        _DATES_A_COSINE * order.df, len(times) / 2
    ):
        warn(
            f"The {len(times):,} rows have only {count} dates, as in a panel, and cov_type='HAC' "
            f"would take parts of one date to be independent. Instead {by_date}.",
            InferenceWarning,
        )


def warn_if_few(dependence: Dependence, opening: str = "") -> None:
    """Warn of too few clusters, or of too short a series."""
    if isinstance(dependence, Clusters) and min(dependence.counts) < FEW_CLUSTERS:
        _few_clusters(f"{opening}There are only {min(dependence.counts)} clusters")
    if isinstance(dependence, TimeOrder) and (n := len(dependence.times)) < _FEW_ROWS:
        warn(
            f"{opening}{n} rows are few for cov_type='HAC', so intervals may be too short and "
            f"p-values too small. About {_FEW_ROWS} are needed.",
            InferenceWarning,
        )


def _few_clusters(cause: str) -> None:
    warn(
        f"{cause}, so intervals may be too short and p-values too small. About {FEW_CLUSTERS} "
        "clusters of like size are needed.",
        InferenceWarning,
    )
