"""From scikit-learn's parameters and arrays to ginicov's, through its public interface."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from ginicov._arguments import as_count
from ginicov._engine.cpus import workers_for
from ginicov._exceptions import SingularDataError, warn
from ginicov._models.estimators import GiniCov
from ginicov._results.scatter import ScatterResults
from ginicov._typing import Array, Mask


class TakesGaps:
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
    treated = estimator.resistant or estimator.shrinkage is not None
    rows = data.dropna() if estimator.missing == "drop" else data
    location = rows.max().to_numpy(copy=True)
    used = ~((rows.min().to_numpy() == location) & bool(treated))
    if not used.any():
        used[:] = True  # for the model to refuse
    if not used.all():
        constant = data.columns[~used].tolist()
        listed = ", ".join(map(repr, constant[:8])) + (", ..." if len(constant) > 8 else "")
        warn(f"Constant columns are left out of the fit: {listed}.", UserWarning)
        data = data.loc[:, used]
    try:
        results = GiniCov(data, **model).fit(**options)
    except SingularDataError as error:
        if estimator.shrinkage is not None:
            raise
        name, value = ("shrinkage", "auto") if treated else ("affine", False)
        warn(f"{error.cause}. Using {name}={value!r}.", UserWarning)
        model[name] = value
        results = GiniCov(data, **model).fit(**options)
    location[used] = results.location
    estimator.location_, estimator.n_iter_ = location, results.n_iter
    return Fit(results, used)


def whitener(results: ScatterResults) -> Array:
    """Return T with T' `consistent_cov` T = I, within that matrix's span."""
    affine, cov = results.model.affine, results.consistent_cov.to_numpy()
    if not cov.any():
        return np.zeros((len(cov), 1))
    pca = results.pca(standardize=affine)
    scale = np.sqrt(cov.diagonal())[:, None] if affine else 1
    return pca.loadings.to_numpy() / np.sqrt(pca.eigenvalues.to_numpy()) / scale


def filled(centred: Array, precision: Array) -> Array:
    """Give each gap the value that makes its row's distance least: its conditional mean."""
    gaps = np.isnan(centred)
    if not gaps.any():
        return centred
    centred = np.where(gaps, 0, centred)
    units = np.sqrt(np.where(precision.diagonal() > 0, precision.diagonal(), 1))
    patterns, which = np.unique(gaps, axis=0, return_inverse=True)
    groups = np.split(which.ravel().argsort(kind="stable"), np.bincount(which.ravel()).cumsum())
    for gap, rows in zip(patterns, groups, strict=False):
        if gap.any():
            near = precision[gap] / units[gap, None]
            found = np.linalg.lstsq(near[:, gap] / units[gap], near @ centred[rows].T, rcond=None)
            centred[np.ix_(rows, gap)] = -found[0].T / units[gap]
    return centred
