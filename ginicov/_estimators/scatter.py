"""An estimated scatter matrix with its location, and the distances that they define."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ginicov._data import name_list
from ginicov._engine import Settings, interruptibly
from ginicov._engine.designs import EXACT_UP_TO, enough_partners
from ginicov._estimators.base import Estimator
from ginicov._estimators.patterns import conditional_means
from ginicov._exceptions import ConvergenceWarning, NoEstimate, NotAvailable, warn
from ginicov._kernels import Metric
from ginicov._linalg import compose, square_root
from ginicov._solve import Estimate, Options, Sample, locate
from ginicov._typing import Array, Arrays

_SLOW = 20_000  # rows, all of whose pairs take a second or more

# The type and shape of each array in a saved file, for d columns.
SAVED = {
    "location": "float64 d",
    "n_iter": "int64",
    "converged": "bool",
    "root": "float64 d d",
    "whitener": "float64 d d",
    "radial_mean": "float64",
    "cov": "float64 d d",
    "unit": "float64",
    "scatter_eigenvalues": "float64 d",
    "scatter_eigenvectors": "float64 d d",
}


@dataclass(frozen=True, eq=False)
class Scatter:
    """The `estimate` that an estimator gave on a sample. The rest is computed on first use."""

    estimator: Estimator
    sample: Sample
    estimate: Estimate
    settings: Settings
    saved_spectrum: tuple[Array, Array] | None = field(default=None, kw_only=True)

    @property
    def cov(self) -> Array:
        """The estimator's matrix."""
        return self.estimate.cov

    @cached_property
    def location(self) -> Array:
        """The centre."""
        with self.settings.runner("Location") as runner:
            located = locate(self.estimate, self.sample, runner)
        if self.estimate.converged and not located.converged:
            warn_unconverged("spatial median", self.sample.options)
        return located.metric.centre

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The descending eigenvalues of `consistent_cov`, and its eigenvectors in columns."""
        if self.saved_spectrum is not None:
            return self.saved_spectrum
        with np.errstate(over="ignore"):
            values, vectors = interruptibly(self._decomposed, self.sample.rows.d)
        if not values.max() < 1e306:
            raise NotAvailable("The covariance is outside the range of float64. Rescale the data.")
        order = np.argsort(-values, kind="stable")
        return values[order], vectors[:, order]

    def _decomposed(self) -> tuple[Array, Array]:
        return self.estimator.spectrum(self.estimate, self.sample.rows)

    @cached_property
    def consistent_cov(self) -> Array:
        """The matrix on the scale of a covariance."""
        if self.estimator.affine:
            return self.cov
        return interruptibly(partial(compose, *self.spectrum), len(self.cov))

    @cached_property
    def roots(self) -> tuple[Array, Array]:
        """d x rank matrices L and T with cov = L L' and T' cov T = I."""
        if self.estimate.factor is None:
            return interruptibly(partial(square_root, self.cov), len(self.cov))
        return self.estimate.factor, np.asarray(self.estimate.metric.transform)

    @cached_property
    def metric(self) -> Metric:
        """Centres rows at the location and whitens them by `consistent_cov`, within its span."""
        if self.estimator.affine:
            return Metric(self.location, self.estimate.metric.transform)
        values, vectors = self.spectrum
        return Metric(self.location, vectors / np.sqrt(np.where(values > 0, values, np.inf)))

    def filled(self, x: Array) -> Array:
        """Return rows with each NaN replaced by its conditional mean given the other cells.

        The distance of such a row is that of its observed cells.
        """
        if not (missing := np.isnan(x)).any():
            return x
        roots = self.roots if self.estimator.affine else square_root(self.consistent_cov)
        return np.where(missing, self.location + conditional_means(x - self.location, *roots), x)

    def centred(self, x: Array, columns: list[int] | None = None) -> Array:
        """Return rows less the location, as scores need them. `x` may hold only some `columns`."""
        if columns is None:
            return self.filled(x) - self.location
        if np.isnan(x).any():
            whole = np.full((len(x), self.sample.rows.d), np.nan)
            whole[:, columns] = x
            x = self.filled(whole)[:, columns]
        return x - self.location[columns]

    def distances(self, x: Array) -> Array:
        """Return squared Mahalanobis distances, of the observed cells if some are NaN."""
        z = self.metric(self.filled(x))
        return np.einsum("ij,ij->i", z, z)

    def arrays(self) -> Arrays:
        """Return the estimate as the arrays of a saved file, which `restore_scatter` reads."""
        estimate, transform = self.estimate, np.asarray(self.estimate.metric.transform)
        found: dict[str, Any] = {"location": self.location}
        found |= {"n_iter": estimate.n_iter, "converged": estimate.converged}
        if estimate.factor is not None:
            found |= {"root": estimate.factor, "whitener": transform, "radial_mean": estimate.trace}
        else:
            found |= {"cov": estimate.cov, "unit": 1 / transform}
            if not self.estimator.solves:  # the eigenvalues come from the rows, not from `cov`
                with suppress(NotAvailable):
                    found["scatter_eigenvalues"], found["scatter_eigenvectors"] = self.spectrum
        return {name: np.asarray(value) for name, value in found.items()}


def restore_scatter(
    estimator: Estimator, sample: Sample, settings: Settings, saved: Arrays
) -> Scatter:
    """Return the scatter that a saved file holds."""
    location, state = saved["location"], (True, int(saved["n_iter"]), bool(saved["converged"]))
    if "root" in saved:
        metric, radial = Metric(location, saved["whitener"]), float(saved["radial_mean"])
        estimate = Estimate(None, metric, saved["root"], *state, estimator.equation.power, radial)
    else:
        estimate = Estimate(saved["cov"], Metric(location, 1 / float(saved["unit"])), None, *state)
    spectrum = None
    if "scatter_eigenvalues" in saved:
        spectrum = saved["scatter_eigenvalues"], saved["scatter_eigenvectors"]
    return Scatter(estimator, sample, estimate, settings, saved_spectrum=spectrum)


def estimate_scatter(
    estimator: Estimator, sample: Sample, settings: Settings, scale: float = 1.0
) -> Scatter:
    """Run an estimator on complete rows, and multiply its standard deviations by `scale`."""
    faster = faster_design(estimator, sample)
    with settings.runner(f"Fitting ({faster} is faster)" if faster else "Fitting") as runner:
        estimate = runner.interruptibly(partial(estimator.estimate, sample, runner), sample.rows.d)
    check_range(estimate.cov.diagonal(), sample, allow_zero=not estimator.affine)
    scale *= sample.inflation**0.5
    return Scatter(estimator, sample, estimate if scale == 1 else estimate.scaled(scale), settings)


def faster_design(estimator: Estimator, sample: Sample) -> str | None:
    """Return the argument that would spare a wait, if the default takes all of very many pairs."""
    rows = sample.rows
    slow = estimator.equation.pairwise and rows.d > 1 and _SLOW < rows.totals.stored <= EXACT_UP_TO
    return f"pairs={enough_partners(rows)}" if slow and sample.options.pairs == "auto" else None


def check_range(variances: Array, sample: Sample, allow_zero: bool = False) -> None:
    """Refuse variances that have overflowed or underflowed."""
    least = 0 if allow_zero else 1e-306
    if any(outside := [not least <= variance < 1e306 for variance in variances.tolist()]):
        raise NoEstimate(
            f"The scatter of {name_list(sample.labels()[outside])} is outside the range of "
            "float64. Rescale the data."
        )


def warn_unconverged(what: str, options: Options) -> None:
    """Warn that an iteration has stopped at `maxiter`."""
    warn(
        f"The {what} has not reached tol={options.tol:g} after maxiter={options.maxiter} passes. "
        "Raise maxiter or tol.",
        ConvergenceWarning,
    )
