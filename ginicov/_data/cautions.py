"""Warnings about the input data: many dropped rows, and likely codes for missing values."""

from collections.abc import Collection, Hashable, Mapping, Sequence

from ginicov._data.codes import MissingCode
from ginicov._data.labels import name_list
from ginicov._exceptions import DataWarning, warn

_MOST_CODES = 5


def heavy_loss(dropped: int, total: int, missing: Mapping[Hashable, int]) -> str | None:
    """Return a sentence on the dropped rows if they are over a fifth of the total.

    `missing` has the number of missing values in each column.
    """
    if 5 * dropped <= total:
        return None
    worst = sorted(missing, key=missing.__getitem__, reverse=True)
    return (
        f"{dropped:,} of the {total:,} rows ({dropped / total:.0%}) were dropped for missing "
        f"values in {name_list(worst)}, and the rest may not be typical."
    )


def warn_of_loss(sentence: str, imputable: bool) -> None:
    """Warn that many rows were dropped. `imputable` says whether the caller could keep them."""
    advice = "Leave out the columns with the most missing values, or fill those in."
    if imputable:
        advice = "To keep those rows, pass missing='impute'."
    warn(f"{sentence} {advice}", DataWarning)


def warn_of_codes(codes: Sequence[MissingCode], is_pandas: bool, known: Collection[float]) -> None:
    """Give one warning for all the codes whose values are not `known` from an earlier one."""
    codes = [code for code in codes if code.value not in known][:_MOST_CODES]
    if not codes:
        return
    advice = "If so, put NaN in those cells."
    if is_pandas:
        advice = f"If so, use data.replace({to_replace(codes)}, np.nan)."
    warn(" ".join([*(code.sentence for code in codes), advice]), DataWarning)


def to_replace(codes: Sequence[MissingCode]) -> str:
    """Return the source text of a first argument to DataFrame.replace that matches the codes.

    It names the columns if a code's value is an ordinary one in some other column.
    """

    def literal(some: Sequence[MissingCode]) -> str:
        listed = ", ".join(code.literal for code in some)
        return listed if len(some) == 1 else f"[{listed}]"

    if not any(code.elsewhere for code in codes):
        return literal(codes)
    columns = dict.fromkeys(label for code in codes for label in code.columns)
    each = (f"{k!r}: {literal([code for code in codes if k in code.columns])}" for k in columns)
    return f"{{{', '.join(each)}}}"
