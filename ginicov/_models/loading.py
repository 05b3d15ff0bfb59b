"""Build a model and its results again from a saved file."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ginicov._arguments import as_count, as_flag, as_fraction
from ginicov._data import Table, caller_context
from ginicov._engine import check_request, public_call
from ginicov._engine.chunk import Totals
from ginicov._models.estimators import DuembgenCov, GiniCov, KotzCov, SampleCov, TylerCov
from ginicov._models.mcd import MCDCov
from ginicov._models.model import ScatterModel
from ginicov._models.spatial import ModifiedRankCov, RankCov, SignCov, ZonoidCov
from ginicov._results.scatter import ScatterResults
from ginicov._saving.absent_rows import AbsentRows
from ginicov._saving.archive import altered, read_archive
from ginicov._saving.fit import restore_fit
from ginicov._saving.members import checked, from_folder
from ginicov._saving.recorded import with_recorded
from ginicov._saving.save import DISTRIBUTIONS
from ginicov._saving.table.checks import DamagedError, count, entry, member, reading, require
from ginicov._saving.table.table import restore_table
from ginicov._solve import Options
from ginicov._typing import Arrays
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder

_MODELS: dict[str, type[ScatterModel]] = {
    model.__name__: model
    for model in (
        *(DuembgenCov, GiniCov, KotzCov, MCDCov, SampleCov, TylerCov),
        *(ModifiedRankCov, RankCov, SignCov, ZonoidCov),
    )
}
_COV_TYPES = "robust", "elliptical", "cluster", "HAC"


@public_call
def load(path: str | os.PathLike[str], *, trusted: bool = False) -> ScatterResults:
    """Open a fit that `ScatterResults.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
    trusted : bool
        Let any formula run when it encodes new rows. Without this, a formula may have only the
        terms that `suggest` writes: names, ``C(x)``, ``np.sqrt(x)`` and ``np.log(x + 1)``, with
        any shift or none. A formula is code, so trust only a file whose origin you know. Your own
        functions in it are looked up by name where `load` is called. Loading itself runs no code
        from the file.

    Raises
    ------
    ValueError
        If the file is truncated, altered, oversized, newer than this release, or no saved fit.

    Examples
    --------
    >>> import ginicov as gcov, pathlib, tempfile
    >>> from statsmodels.datasets import stackloss
    >>> df = stackloss.load_pandas().data
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gcov.GiniCov(df[:15]).fit().save(path := pathlib.Path(folder, "fit.zip"), data=False)
    ...     gcov.load(path).mahalanobis(df[15:]).idxmax()
    16
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}.")
    source, trusted = Path(path).expanduser(), as_flag(trusted, "trusted")
    document, arrays = read_archive(source)
    context = caller_context(1) if trusted else None
    try:
        described = entry(document, "table", dict)
        table = restore_table(described, from_folder(arrays, "table"), trusted, context)
        with reading("the fit"), np.errstate(all="ignore"):
            return _results(_model(document, arrays, table), document, arrays)
    except DamagedError as error:
        raise altered(source, str(error).partition(": ")[2].removesuffix(".")) from None


def _model(document: dict[str, Any], arrays: Arrays, table: Table) -> ScatterModel:
    name, described = entry(document, "model", str), dict(entry(document, "reference", dict))
    require(name in _MODELS, f"the model {name[:60]!r} is unknown")
    known = member(arrays, "known_location", "float64") if "known_location" in arrays else None
    reference, options = (
        DISTRIBUTIONS[described.pop("law")](**described),
        entry(document, "options", dict),
    )
    model = _MODELS[name](table, reference=reference, location=known, **options)
    if not table.has_rows:
        model._rows = AbsentRows(len(table.columns), _totals(entry(document, "totals", dict)))
    require(model._rows.totals.nobs >= 2, "there are fewer than 2 rows")
    return model


def _totals(given: dict[str, Any]) -> Totals:
    rows, nobs = (count(entry(given, key), key) for key in ("rows", "nobs"))
    sums = [entry(given, k, float) for k in ("weights", "squared_weights", "products_of_weights")]
    require(0 < rows <= nobs and all(1e-300 < s < 1e100 for s in sums), "a total is out of range")
    return Totals(rows, nobs, *sums)


def _results(model: ScatterModel, document: dict[str, Any], arrays: Arrays) -> ScatterResults:
    table, fit = model._table, entry(document, "fit", dict)
    check_request(fit["pairs"])
    options = Options(
        as_fraction(fit["tol"], "tol"),
        as_count(fit["maxiter"], "maxiter"),
        fit["pairs"],
        as_count(fit["seed"], "seed", 0),
    )
    require(fit["cov_type"] in _COV_TYPES, "cov_type is unknown")
    dependence = imputations = None
    if table.has_rows:
        dependence = _dependence(fit["cov_type"], entry(document, "cov_kwds", dict), arrays, table)
        incomplete = bool(np.isnan(table.values).any())
        imputed = fit["n_imputations"] is not None
        require(incomplete == imputed, "the missing values and the imputations disagree")
    if fit["n_imputations"] is not None:
        imputations = as_count(fit["n_imputations"], "n_imputations", 2)
    recipe = replace(
        model._steps,
        n_imputations=imputations,
        dependence=dependence,
        elliptical=fit["cov_type"] == "elliptical",
        n_bootstrap=as_count(fit["n_bootstrap"], "n_bootstrap", 2),
    )
    (n, d), sample = table.values.shape, model._sample(options)
    estimate = checked(from_folder(arrays, "estimate"), d, n, sample.rows.totals.nobs)
    fitted = restore_fit(recipe, sample, estimate)
    require(math.isfinite(fitted.location.sum() * 0), "the location is not finite")
    shown = None if fitted.centres is None else len(fitted.centres.locations)
    require(shown == (table.grouping and len(table.grouping.labels)), "the groups are not located")
    if not table.has_rows:
        figures = entry(document, "figures", dict), from_folder(arrays, "figures")
        fitted = with_recorded(fitted, *figures, estimate)
    counted = fitted.description.n_imputed.any() if imputations else "n_gaps" not in estimate
    require(counted, "the missing values are not counted")
    named = entry(document, "named", dict)
    require(all(type(name) is str for name in named.values()), "a column's name is not text")
    return model._results(fitted, fit["cov_type"], named)


def _dependence(
    cov_type: str, keywords: Mapping[str, Any], arrays: Arrays, table: Table
) -> Dependence | None:
    n = len(table.values)
    if cov_type == "cluster":
        codes = member(arrays, "clusters", "int64", 2)
        require(codes.shape in ((1, n), (2, n)), "the clusters do not match the rows")
        codes = np.array([np.unique(way, return_inverse=True)[1] for way in codes])
        require(codes.max(axis=1).all(), "there is only one cluster")
        return Clusters(codes, entry(keywords, "use_correction", bool))
    if cov_type == "HAC":
        lags = entry(keywords, "maxlags", int, None)
        lags = None if lags is None else count(lags, "maxlags", n)
        return TimeOrder(np.flatnonzero(table.kept), lags, entry(keywords, "use_correction", bool))
    return None
