"""From scikit-learn's parameters and arrays to ginicov's, through its public interface."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from ginicov._arguments import as_count
from ginicov._data import name_list
from ginicov._engine.cpus import workers_for
from ginicov._exceptions import NoEstimate, SingularDataError, warn
from ginicov._models.estimators import GiniCov
from ginicov._results.scatter import ScatterResults
from ginicov._treatments.shrinkage.step import LEAST_ROWS
from ginicov._typing import Array, Mask


class TakesMissing:
    """Tells scikit-learn when the parameter `missing` lets NaN through."""

    missing: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags


class Fit(NamedTuple):
    """The results for the columns in `used`. The others are constant."""

    results: ScatterResults
    used: Mask

    def padded(self, matrix: Any, diagonal: float) -> Array:
        """Return a matrix over all the columns."""
        if self.used.all():
            return np.array(matrix)
        whole = np.diag(np.full(len(self.used), diagonal))
        whole[np.ix_(self.used, self.used)] = matrix
        return whole


def training_frame(estimator: Any, X: Any) -> pd.DataFrame:
    """Check the rows for `fit`, and label their columns for messages."""
    x = _validated(estimator, X, ensure_min_samples=2)
    return pd.DataFrame(x, columns=getattr(estimator, "feature_names_in_", None), copy=False)


def new_rows(estimator: Any, X: Any) -> Array:
    """Check rows against those that were fitted."""
    check_is_fitted(estimator)
    return _validated(estimator, X, reset=False)


def _validated(estimator: Any, X: Any, **options: Any) -> Array:
    finite = getattr(estimator, "missing", "raise") == "raise" or "allow-nan"
    return validate_data(estimator, X, dtype=np.float64, ensure_all_finite=finite, **options)


def run_options(estimator: Any) -> dict[str, Any]:
    """Return `random_state` and `n_jobs` as arguments of `fit`."""
    seed = estimator.random_state
    if isinstance(seed, np.random.RandomState):
        seed = seed.randint(2**31)
    return {"rng": seed, "workers": workers_for(estimator.n_jobs), "progress": False}


def fit_gini(estimator: Any, X: Any) -> Fit:
    """Fit `GiniCov` with an estimator's parameters, and set the attributes that all share.

    A fold or a class often lacks full rank, and an error would end a whole search. So this warns
    and does the nearest thing that works.
    """
    data, options = training_frame(estimator, X), run_options(estimator)
    options.update(tol=estimator.tol, pairs=estimator.pairs)
    options.update(maxiter=as_count(estimator.max_iter, "max_iter"))
    names = "affine", "reference", "missing", "resistant", "shrinkage"
    model = {name: getattr(estimator, name) for name in names}
    rows = data.dropna() if estimator.missing == "drop" else data
    used = np.ones(data.shape[1], bool)
    if _is_treated(model) and len(rows) >= LEAST_ROWS:
        _leave_out(data.columns[rows.min() == rows.max()], "", data.columns, used)
    while True:
        try:
            results = GiniCov(data.loc[:, used], **model).fit(**options)
            break
        except NoEstimate as error:
            constant = error.constant if isinstance(error, SingularDataError) else []
            if not _leave_out(constant, " among the rows that are kept", data.columns, used):
                model |= _fallback(error, model, len(rows))
    location = np.empty(len(used))
    location[used], location[~used] = results.location, rows.loc[:, ~used].median()
    estimator.location_, estimator.n_iter_ = location, results.n_iter
    return Fit(results, used)


def _is_treated(model: dict[str, Any]) -> bool:
    return bool(model["resistant"]) or model["shrinkage"] is not None


def _leave_out(constant: Collection[Any], where: str, columns: pd.Index, used: Mask) -> bool:
    """Take constant columns out of `used` with a warning, unless there are none or no others."""
    if not 0 < len(constant) < used.sum():
        return False
    used &= ~columns.isin(constant)
    listed = name_list(constant, most=9)
    warn(f"Constant columns{where} are left out of the fit: {listed}.", UserWarning)
    return True


def _fallback(error: NoEstimate, model: dict[str, Any], n_rows: int) -> dict[str, Any]:
    """Warn of the options to try next and return them, or raise the error if there are none."""
    is_singular = isinstance(error, SingularDataError)
    changes: dict[str, Any]
    if _is_treated(model) and n_rows < LEAST_ROWS:
        changes = {"resistant": False, "shrinkage": None}
        changes = {name: value for name, value in changes.items() if model[name] != value}
    elif is_singular and model["resistant"] and model["shrinkage"] is None:
        changes = {"shrinkage": "auto"}
    elif is_singular and model["affine"] and not _is_treated(model):
        changes = {"affine": False}
    else:
        raise error
    cause = error.cause if isinstance(error, SingularDataError) else str(error).rstrip(".")
    using = " and ".join(f"{name}={value!r}" for name, value in changes.items())
    warn(f"{cause}. Using {using}.", UserWarning)
    return changes


def whitener(results: ScatterResults) -> Array:
    """Return T with T' `consistent_cov` T = I, within that matrix's span."""
    affine, cov = results.model.affine, results.consistent_cov.to_numpy()
    if not cov.any():
        return np.zeros((len(cov), 1))
    pca = results.pca(standardize=affine)
    scale = np.sqrt(cov.diagonal())[:, None] if affine else 1
    return pca.loadings.to_numpy() / np.sqrt(pca.eigenvalues.to_numpy()) / scale


def filled(centred: Array, precision: Array) -> Array:
    """Give each missing cell its conditional mean, which makes its row's distance least."""
    missing = np.isnan(centred)
    if not missing.any():
        return centred
    centred = np.where(missing, 0, centred)
    units = np.sqrt(np.where(precision.diagonal() > 0, precision.diagonal(), 1))
    patterns, which = np.unique(missing, axis=0, return_inverse=True)
    groups = np.split(which.ravel().argsort(kind="stable"), np.bincount(which.ravel()).cumsum())
    for absent, rows in zip(patterns, groups, strict=False):
        if absent.any():
            near = precision[absent] / units[absent, None]
            found = np.linalg.lstsq(
                near[:, absent] / units[absent], near @ centred[rows].T, rcond=None
            )
            centred[np.ix_(rows, absent)] = -found[0].T / units[absent]
    return centred
