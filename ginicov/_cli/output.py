"""The results as text or JSON."""

import argparse
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ginicov._cli.advice import in_flags
from ginicov._exceptions import NotAvailable
from ginicov._output.writing import write

_JSON_FORMAT = 1


def summary(results: Any, heading: str = "") -> str:
    """Return the summary and that of any slopes, with the advice below them in flags."""
    parts = [results.summary()]
    if results._subject.table.covariates is not None:
        parts.append(results.regression.summary())
    for part in parts:
        part.title = heading + part.title
        part.extra_txt = [
            note if note.startswith("Formula:") else in_flags(note) for note in part.extra_txt
        ]
    return "\n".join(map(str, parts))


def summaries(by: str, groups: Mapping[str, Any]) -> str:
    """Return each group's summary."""
    return "\n\n".join(summary(results, f"{by} = {label}: ") for label, results in groups.items())


def page(results: Any, title: str, notes: list[str], command: list[str]) -> str:
    """Return the report, with its advice as a command."""
    from ginicov._output.report import Shell, report

    return report(results._subject, None, title, notes, 0.05, Shell(command, in_flags))


def write_page(path: Path, page: str) -> None:
    """Write the report, or leave the file as it was."""
    write(path, lambda file: file.write(page.encode("utf-8", "backslashreplace")))


def fields(args: argparse.Namespace, results: Any, groups: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of ``--json`` that come from the fits."""
    dependent = bool(args.cluster or args.hac)
    found = {"format": _JSON_FORMAT} | _estimates(results, dependent)
    found |= {
        "estimator": args.estimator,
        "formula": args.formula,
        "within": args.groups,
        "auto": args.auto,
        "resistant": args.resistant or args.gross_outliers,
        "gross_outliers": args.gross_outliers,
        "impute": args.impute,
        "shrinkage": args.shrinkage,
        "cov_type": "cluster" if args.cluster else "HAC" if args.hac else "robust",
    }
    if groups:
        found["by"] = args.by
        found["groups"] = {label: _estimates(fit, dependent) for label, fit in groups.items()}
    return found


def saved_fields(path: Path, results: Any) -> dict[str, Any]:
    """Return the keys of ``--json`` that describe a saved fit."""
    return {"format": _JSON_FORMAT, "against": str(path)} | _estimates(results, dependent=False)


def _estimates(results: Any, dependent: bool) -> dict[str, Any]:
    found = {
        "columns": [str(label) for label in results.cov.columns],
        "nobs": int(results.nobs),
        "n_dropped": int(results.n_dropped),
        "cov": results.cov.to_numpy().tolist(),
        "corr": results.corr.to_numpy().tolist(),
        "location": results.location.tolist(),
        "converged": bool(results.converged),
        "n_set_aside": int(results.n_set_aside),
        "n_imputed": int(results.n_imputed),
    }
    # They cost a pass over the pairs, so they wait for a flag that is about them.
    if dependent:
        found["std_errors"] = {of: _cells(results.std_errors(of=of)) for of in ("cov", "corr")}
        found["df_inference"] = float(results.df_inference)
    table = results._subject.table
    if table.grouping is not None:
        locations = results.group_locations
        found["group_locations"] = dict(
            zip(map(str, locations.index), _cells(locations), strict=True)
        )
    if table.covariates is not None:
        slopes = results.regression
        found["regression"] = {
            "terms": [*map(str, slopes.params.index)],
            "params": _cells(slopes.params),
        }
        with suppress(NotAvailable):
            found["regression"] |= {"bse": _cells(slopes.bse), "pvalues": _cells(slopes.pvalues)}
    return found


def _cells(frame: pd.DataFrame) -> list[list[float | None]]:
    values = frame.to_numpy()
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def as_json(found: Mapping[str, Any]) -> str:
    """Return strict JSON."""
    return json.dumps(found, allow_nan=False)
