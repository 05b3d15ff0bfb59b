"""Write what the user gave and what was estimated."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ginicov._arguments import as_flag
from ginicov._data.table import FEWEST_SHARED, Table
from ginicov._distributions import EllipticalLaw, Kotz, Normal, StudentT
from ginicov._exceptions import DataWarning, InferenceWarning, warn
from ginicov._fit.fit import Fit
from ginicov._output.subject import Subject
from ginicov._output.writing import destination, write
from ginicov._saving.archive import write_archive
from ginicov._saving.fit import fit_arrays
from ginicov._saving.members import in_folder, without_rows
from ginicov._saving.recorded import record
from ginicov._saving.table.disclosure import refuse_data_in
from ginicov._saving.table.table import store_table
from ginicov._treatments.adjustment.centres import only_shown
from ginicov._treatments.resistant import GROSS
from ginicov._typing import Mask
from ginicov._variance.dependence import Clusters, TimeOrder

DISTRIBUTIONS = {"normal": Normal, "t": StudentT, "kotz": Kotz}


def save(subject: Subject, path: str | os.PathLike[str], data: bool) -> None:
    """Write a fit, with its rows if `data` is true and they are in memory."""
    target, (fitted, table, call) = destination(path), subject
    described, table_arrays = store_table(table, as_flag(data, "data"))
    if not data and described["formula"] is not None:
        refuse_data_in(described["formula"], table.n_kept)
    recipe, sample, estimate = fitted.recipe, fitted.given, fit_arrays(fitted)
    options, totals = sample.options, sample.rows.totals
    document = {
        "model": call.model,
        "options": {
            **call.options,
            "missing": call.missing,
            **({"resistant": recipe.resistant.argument} if recipe.resistant else {}),
            **({} if recipe.shrinkage is None else {"shrinkage": recipe.shrinkage}),
        },
        "reference": _reference(fitted.reference),
        "named": dict(call.named),
        "fit": {
            "tol": options.tol,
            "maxiter": options.maxiter,
            "pairs": options.pairs if isinstance(options.pairs, str) else int(options.pairs),
            "seed": options.seed,
            "cov_type": call.cov_type,
            "n_bootstrap": int(fitted.recipe.n_bootstrap),
            "n_imputations": recipe.n_imputations,
        },
        "table": described,
    }
    arrays: dict[str, NDArray[Any]] = in_folder(table_arrays, "table")
    if sample.location is not None:
        arrays["known_location"] = sample.location
    if described["has_rows"]:
        document["cov_kwds"] = _dependence(recipe.dependence, arrays)
    else:
        document["totals"] = {
            "rows": int(totals.stored),
            "nobs": int(totals.nobs),
            "weights": float(totals.mass),
            "squared_weights": float(totals.square),
            "products_of_weights": float(totals.pairs),
        }
        estimate, (document["figures"], recorded) = without_rows(estimate), record(fitted)
        arrays |= in_folder(recorded, "figures")
        if table.grouping is not None:
            estimate = only_shown(estimate, _shown_groups(table))
        if (refusal := document["figures"]["refusal"]) and not fitted.uncertainty.refusal:
            warn(f"The fit is saved without standard errors. {refusal}", InferenceWarning)
    arrays |= in_folder(estimate, "estimate")
    write(target, lambda stream: write_archive(stream, document, arrays, _format(fitted)))


def _shown_groups(table: Table) -> Mask:
    """Tell which groups a file without rows describes, and warn of the others."""
    if not (shown := table.shareable_groups()).all():
        warn(
            f"{(~shown).sum():,} of the {len(shown):,} groups have fewer than {FEWEST_SHARED} "
            "rows. Their locations would reveal those rows, so they are left out, and the saved "
            "fit cannot score new rows of those groups. Save with data=True to keep them.",
            DataWarning,
        )
    return shown


def _format(fitted: Fit) -> int:
    """Return the earliest format that can hold the fit, so that earlier releases can open it."""
    recipe = fitted.recipe
    shrunk_dependent = recipe.shrinks and recipe.dependence is not None
    adjusted = fitted.centres is not None or fitted.regression is not None
    return 2 if recipe.resistant == GROSS or adjusted or shrunk_dependent else 1


def _reference(reference: EllipticalLaw) -> dict[str, Any]:
    for name, kind in DISTRIBUTIONS.items():
        if type(reference) is kind:
            return {"law": name} | (
                {"df": float(reference.df)} if isinstance(reference, StudentT) else {}
            )
    raise ValueError(
        f"A fit can be saved only with a distribution from ginicov.theory, not {reference!r}."
    )


def _dependence(dependence: object, arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Return `cov_kwds`, and put any clusters among the arrays."""
    if isinstance(dependence, Clusters):
        arrays["clusters"] = dependence.codes.astype(np.int64)
        return {"use_correction": dependence.correction}
    if isinstance(dependence, TimeOrder):
        return {"maxlags": dependence.maxlags, "use_correction": dependence.correction}
    return {}
