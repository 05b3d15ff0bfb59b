"""An estimate pooled over imputations.

It is the mean of the completed tables' matrices. That is positive definite and keeps the linear
relations among the columns, which a mean of Fisher's z would not. The variance follows Rubin's
rules, and reaches that scale and the logarithm's by the delta method, as any other does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ginicov._engine import Chunk
from ginicov._estimators import Estimator
from ginicov._estimators.mcd import MCD
from ginicov._fit.fit import Fit, Plan
from ginicov._fit.imputed_dependence import dependent_covariance
from ginicov._fit.kept import treated_name
from ginicov._fit.shrunk import ShrunkScatter
from ginicov._fit.stored import restore_estimate
from ginicov._kernels import Metric
from ginicov._solve import Estimate, Sample
from ginicov._treatments.imputation.rubin import Rubin
from ginicov._treatments.imputation.tables import IncompleteRows, Tables
from ginicov._treatments.shrinkage import Spread
from ginicov._typing import Array, Arrays, Mask
from ginicov._variance.sampling import SamplingCovariance, derivative

_LEAST_RESAMPLES = 20  # of each completed table


def fit_pooled(
    estimator: Estimator,
    sample: Sample,
    plan: Plan,
    complete: Callable[..., Fit],
    n_imputations: int,
    stored: Arrays | None = None,
    *,
    resistant: bool = False,
    shrunk: bool = False,
) -> "PooledScatter":
    """Fill the sample's NaNs several times, and pool `complete(estimator, filled, plan)`."""
    incomplete = replace(sample, rows=IncompleteRows(sample.rows))

    def pooled(fits: tuple[Fit, ...]) -> PooledScatter:
        estimate = _mean_estimate(fits) if stored is None else restore_estimate(stored, estimator)
        state = fits, (resistant, shrunk), stored
        fitted = PooledScatter(estimator, incomplete, estimate, plan, sample, *state)
        fitted.remember(stored or {})
        return fitted

    if stored is not None and "imputed" not in stored:
        return pooled(())
    if plan.dependence is not None and not estimator.affine:
        raise ValueError(
            f"With imputed cells, cov_type={plan.cov_type!r} needs an affine equivariant "
            f"estimator, which the {estimator.name} is not. Use missing='drop'."
        )
    tables = Tables.of(sample)
    if stored is None:
        steered = resistant or isinstance(estimator, MCD)
        draws = tables.draw(estimator, n_imputations, plan.settings, steered, shrunk)
    else:
        draws = stored["imputed"]
    # The tables share the resamples among them, since their variances are averaged.
    each = plan._replace(
        n_bootstrap=max(-(-plan.n_bootstrap // len(draws)), _LEAST_RESAMPLES),
        dependence=plan.dependence and plan.dependence.take(tables.source),
    )
    fits = tuple(
        complete(estimator, tables.completed(values, m), each, stored=_part(stored, m))
        for m, values in enumerate(draws)
    )
    return pooled(fits)


def _part(stored: Arrays | None, number: int) -> Arrays | None:
    if stored is None:
        return None
    prefix = f"imputation_{number}_"
    return {key[len(prefix) :]: value for key, value in stored.items() if key.startswith(prefix)}


def _mean(values: Sequence[Array]) -> Array:
    """Return a mean that cannot overflow, and is exact where the values agree."""
    return values[0] + sum((value - values[0]) / len(values) for value in values)


def _mean_estimate(fits: Sequence[Fit]) -> Estimate:
    first, count = fits[0].estimate, len(fits)
    n_iter = max(fit.estimate.n_iter for fit in fits)
    state = False, n_iter, all(fit.estimate.converged for fit in fits)
    if not fits[0].affine:
        return Estimate(_mean([fit.cov for fit in fits]), first.metric, None, *state)
    # In the first fit's coordinates, where nearly collinear columns lose no digits.
    factor, whitener = fits[0].roots
    if shrunk := [fit.shrunk for fit in fits if isinstance(fit, ShrunkScatter)]:
        # These are well conditioned, and may be too large to keep a matrix of each.
        mean = whitener.T @ sum(part.scatter.matrix() / count for part in shrunk) @ whitener
    else:
        roots = (whitener.T @ fit.roots[0] for fit in fits)
        mean = sum((root @ root.T for root in roots), np.zeros(())) / count
    lower = np.linalg.cholesky(mean)
    metric = Metric(first.metric.centre, whitener @ np.linalg.inv(lower).T)
    return Estimate(None, metric, factor @ lower, *state, first.power, first.trace)


@dataclass(frozen=True, eq=False)
class PooledScatter(Fit):
    """The mean of the fits to several completed tables. `sample`'s rows cannot be read."""

    original: Sample
    fits: tuple[Fit, ...]  # none, if it was saved without its rows
    treated: tuple[bool, bool]  # whether those are resistant, and shrunk
    saved: Arrays | None = None

    def __post_init__(self) -> None:
        """Each of the fits has warned if it did not converge."""

    @property
    def imputations(self) -> tuple[Fit, ...]:
        """The fits to the completed tables."""
        if not self.fits:
            self.points("This")
        return self.fits

    @property
    def completions(self) -> Sequence[Fit]:
        """The plain fits behind this one."""
        return [plain for fit in self.imputations for plain in fit.completions]

    @property
    def exchangeable(self) -> bool:
        """No: an imputed cell depends on the other rows."""
        return False

    @property
    def name(self) -> str:
        """The estimator, as it reads within a sentence."""
        return treated_name(self.estimator, *self.treated)

    @property
    def partners(self) -> int | None:
        """The m of an incomplete design."""
        return self.imputations[0].partners

    @property
    def error_kind(self) -> str:
        """That of the completed tables, or "none" if they cannot show the gaps' uncertainty."""
        return "none" if self._tables.too_few() else self.imputations[0].error_kind

    @property
    def given(self) -> Sample:
        """The user's rows, with NaN in their gaps."""
        return self.original

    def points(self, purpose: str) -> Chunk:
        """Return the rows as they were given, with NaN in their gaps."""
        return self.original.rows.whole(purpose)

    @cached_property
    def _tables(self) -> Tables:
        return Tables.of(self.original)

    @property
    def n_imputations(self) -> int:
        """The number of completed tables."""
        return len(self.imputations)

    @cached_property
    def gaps(self) -> NDArray[np.int64]:
        """The number of imputed cells in each column, counting frequencies."""
        if self.saved is not None:
            return self.saved["n_gaps"]
        rows = self.points("")
        return (rows.counts() @ np.isnan(rows.x)).astype(np.int64)

    @property
    def n_imputed(self) -> int:
        """The number of imputed cells."""
        return int(self.gaps.sum())

    @cached_property
    def row_weights(self) -> Array | None:  # type: ignore[override]
        """Each of `points`' mean weight in the completed tables, if their fits set rows aside."""
        if not self.fits or self.fits[0].row_weights is None:
            return None
        return self._tables.by_row(np.mean([np.asarray(fit.row_weights) for fit in self.fits], 0))

    @property
    def support(self) -> Mask | None:
        """The rows that are in the MCD's subset in most of the completed tables."""
        subsets: list[Any] = [getattr(fit, "support", None) for fit in self.imputations]
        return None if subsets[0] is None else self._tables.by_row(np.mean(subsets, axis=0)) > 0.5

    def refit(self, estimator: Estimator) -> Fit:
        """Run another estimator on the same completed tables."""
        fits = tuple(fit.refit(estimator) for fit in self.imputations)
        estimate = _mean_estimate(fits)
        return replace(self, estimator=estimator, estimate=estimate, fits=fits, saved=None)

    @cached_property
    def location(self) -> Array:
        """The mean of the centres."""
        if self.saved is not None:
            return self.saved["location"]
        return _mean([fit.location for fit in self.fits])

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The descending eigenvalues of `consistent_cov`, and its eigenvectors in columns."""
        if self.affine or self.estimator.solves:
            return super().spectrum
        # Each table has its own robust scales along the pooled matrix's eigenvectors.
        found = [self.estimator.spectrum(self.estimate, fit.rows) for fit in self.imputations]
        values = _mean([values for values, _ in found])
        order = np.argsort(-values, kind="stable")
        return values[order], found[0][1][:, order]

    @cached_property
    def spread(self) -> Spread | None:
        """The distribution of new rows' distances, if the fit is shrunk."""
        if self.saved is not None:
            reference = self.saved.get("held_out_law")
            return None if reference is None else Spread(*reference.tolist())
        spreads = [fit.spread for fit in self.fits if isinstance(fit, ShrunkScatter)]
        return Spread(*np.mean(spreads, axis=0).tolist()) if spreads else None

    def cutoffs(self, alpha: float, new: bool) -> Array | float | None:
        """Return the cutoffs that the rows would have without gaps, if the fit is shrunk."""
        if self.spread is None:
            return None
        if new:
            return self.spread.cutoff(self.reference, alpha)
        fits = [fit for fit in self.imputations if isinstance(fit, ShrunkScatter)]
        return self._tables.by_row(np.array([fit.cutoffs(alpha, False) for fit in fits]).mean(0))

    @property
    def sandwich(self) -> NoReturn:
        """Refuse."""
        raise ValueError(
            "With imputed cells a row has no influence of its own, since it also steers the "
            "other rows' imputations. Use missing='drop'."
        )

    def rubin(
        self, cov: Array, matrices: Sequence[Array], within: Sequence[SamplingCovariance]
    ) -> Rubin:
        """Return the variation of `cov`, which pools the tables' matrices with these variations."""
        if few := self._tables.too_few():
            raise ValueError(
                f"{few}. The imputations then rest on a factor model, which gives no valid "
                "standard errors or tests. Leave such columns out."
            )
        return Rubin(cov, within, np.array(matrices) - cov)

    @cached_property
    def _independent(self) -> Rubin:
        """The variation if the rows are independent."""
        fits, plain = self.imputations, self.plan.dependence is None
        within = [fit.sampling if plain else fit.sandwich for fit in fits]
        return self.rubin(self.cov, [fit.cov for fit in fits], within)

    @cached_property
    def sampling(self) -> SamplingCovariance:
        """The sampling variation of `cov`, that of the imputations included."""
        if self.plan.dependence is None:
            return self._independent
        return dependent_covariance(self, self._tables)

    @cached_property
    def missing_information(self) -> Array:
        """The share of each correlation's variance that is due to the gaps."""
        share = self._independent.missing_share(derivative(self.cov, "corr"))
        np.fill_diagonal(share, 0)
        return share

    @cached_property
    def df_inference(self) -> float:  # type: ignore[override]
        """Barnard and Rubin's, for the correlation or variance that the gaps have cost most."""
        if self.plan.dependence is not None or self.error_kind == "none":
            return super().df_inference
        rubin = self._independent
        share = max(self.missing_information.max(), rubin.missing_share(_variances).max())
        return float(rubin.barnard_rubin_df(np.array(share), self.imputations[0].df_inference))

    @cached_property
    def tau(self) -> float:
        """n times the variance of an off-diagonal element in whitened coordinates."""
        whitener = self.roots[1]
        if (d := whitener.shape[1]) < 2:
            raise ValueError("tau needs at least two columns that vary independently.")

        def trace_free(changes: Array) -> Array:
            white = whitener.T @ changes @ whitener
            return white - np.einsum("kii->k", white)[:, None, None] * np.eye(d) / d

        total = (self.sampling.std_errors(trace_free) ** 2).sum()
        return float(self.rows.totals.effective * total / ((d + 2) * (d - 1)))

    def stored(self) -> Arrays:
        """Return what was estimated, by the names that it has in a saved file."""
        if self.saved is not None:
            return self.saved
        arrays = {**super().stored(), "n_gaps": self.gaps}
        if self.spread is not None:
            arrays["held_out_law"] = np.array(self.spread)
        gaps = np.isnan(self._tables.rows.x)
        arrays["imputed"] = np.array([fit.points("").x[gaps] for fit in self.fits])
        for m, fit in enumerate(self.fits):
            arrays |= {f"imputation_{m}_{key}": value for key, value in fit.stored().items()}
        return arrays


def _variances(changes: Array) -> Array:
    return np.einsum("kii->ki", changes)
