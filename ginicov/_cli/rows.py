"""``--rows`` and ``--against``: the verdict on each row, as CSV, text or JSON."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ginicov._data.labels import counted, quoted
from ginicov._exceptions import DataWarning, NotAvailable, warn
from ginicov._files import Contents
from ginicov._outliers.flags import TailName
from ginicov._output.writing import write
from ginicov._results.scatter import ScatterResults

_MOST_SHOWN = 20
# What a spreadsheet takes for the start of a formula, also in full-width forms. Where semicolons
# separate cells, a line is split at them even within quotation marks.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def judge(results: ScatterResults, contents: Contents, alpha: float) -> pd.DataFrame:
    """Explain a file's rows by a saved fit. Only the columns that it reads must be readable."""
    frame, tail = contents.frame.drop(columns=[*contents.problems]), _tail(results)
    try:
        verdicts = results.explain(frame, alpha=alpha, tail=tail)
    except ValueError as error:
        for name, problem in contents.problems.items():
            if f"no column {quoted(name)}" in str(error):
                raise ValueError(problem) from None
        if str(error).endswith(" or change the term."):  # A saved fit's cannot be changed.
            problem = str(error).removeprefix("formula: ").removesuffix(" or change the term.")
            raise ValueError(f"The saved fit's term {problem}, or correct them.") from None
        raise
    for caution in contents.cautions.values():
        warn(caution, DataWarning)
    return verdicts


def _tail(results: ScatterResults) -> TailName:
    """Return the fitted tail, unless an earlier release saved the fit without it."""
    try:
        _ = results.tail_df
    except NotAvailable:
        warn(
            "The saved fit does not record its tail, so the rows are judged by the reference "
            "distribution, which flags too many rows of long-tailed data. Fit and save again.",
            DataWarning,
        )
        return "reference"
    return "fitted"


def _flagged(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Return the outliers, the least probable first."""
    outliers = verdicts[verdicts["outlier"]].drop(columns="outlier")
    return outliers.sort_values(["pvalue", "distance"], ascending=[True, False])


def summary(verdicts: pd.DataFrame, fit: Path, alpha: float) -> str:
    """Return the count of outliers, and a table of the worst ones."""
    flagged, judged = _flagged(verdicts), verdicts["pvalue"].count()
    lines = [
        f"Outliers by the fit in {fit}: {len(flagged):,} of {counted(judged, 'row')}.",
        f"Of rows like the fitted ones, about {100 * alpha:.3g}% are flagged by chance.",
    ]
    if judged < len(verdicts):
        lines.append(f"{counted(len(verdicts) - judged, 'more row')} could not be judged.")
    if len(flagged):
        formats = dict.fromkeys(["distance", "residual"], "{:.1f}".format)
        formats |= dict.fromkeys(["observed", "expected"], "{:.6g}".format)
        shown = flagged.head(_MOST_SHOWN)
        lines += ["", shown.to_string(formatters=formats | {"pvalue": "{:.2g}".format})]
    if len(flagged) > _MOST_SHOWN:
        lines.append(f"... and {len(flagged) - _MOST_SHOWN:,} more. --rows OUT.csv lists them all.")
    return "\n".join(lines)


def fields(verdicts: pd.DataFrame) -> dict[str, Any]:
    """Return the keys of ``--json`` about the rows."""
    flagged = _flagged(verdicts)
    cells = flagged.assign(variable=flagged["variable"].map(str)).astype(object)
    records = cells.mask(cells.isna() | cells.isin([np.inf, -np.inf]), None).to_dict("records")
    return {
        "n_judged": int(verdicts["pvalue"].count()),
        "n_outliers": len(flagged),
        "outliers": [{"row": str(k)} | r for k, r in zip(flagged.index, records, strict=True)],
    }


def write_csv(path: Path, verdicts: pd.DataFrame, written: list[str]) -> None:
    """Write the rows' labels and verdicts, or leave the file as it was."""
    names = [_as_text(name or "row") for name in verdicts.index.names]
    table = verdicts.rename_axis(names).reset_index(allow_duplicates=True)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            table.isetitem(position, column.astype(object).map(_as_text, na_action="ignore"))
    text = table.to_csv(index=False, lineterminator="\r\n")
    # Excel needs the byte-order mark to recognise UTF-8.
    content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")
    write(path, lambda file: file.write(content))
    flagged = counted(int(verdicts["outlier"].sum()), "outlier")
    written.append(f"Wrote {counted(len(verdicts), 'row')} to {path}, with {flagged}.")


def _as_text(label: Any) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    text = str(label)
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text)
