"""Write each table as CSV, and compare `ginicov.read` with pandas' reading of the file.

python -m benchmarks.real_tables reading --half tune

The target is that no table is read differently without a note. Every table that is not read
plainly is printed with its notes, so that their truth can be checked. Three documented conventions
of the reader need no note: a blank row is no row, "." and "?" among numbers are missing, and
line ends within a cell become a line feed.
"""

import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.real_tables.tables import Half, load, names
from ginicov._files import Contents, read_file
from ginicov._files.plain import _EXACT


def differences(contents: Contents, expected: pd.DataFrame) -> list[str]:
    """Describe where the two readings of a file differ."""
    frame, expected = contents.frame.dropna(how="all"), expected.dropna(how="all")
    if frame.shape != expected.shape:
        return [f"shape {frame.shape} for {expected.shape}"]
    found = []
    for (name, column), (other, wanted) in zip(frame.items(), expected.items(), strict=True):
        if name != other.strip() and not other.startswith("Unnamed: "):
            found.append(f"name {name!r} for {other!r}")
        elif name in contents.problems:
            continue
        elif wanted.dropna().infer_objects().dtype.kind in "biuf":
            # A column that labels the rows stays text.
            if not np.array_equal(column.astype(float), wanted.astype(float), equal_nan=True):
                found.append(f"values of {name!r}")
        elif column.dtype.kind == "f":
            numbers = pd.to_numeric(wanted, errors="coerce")
            cells = {*wanted[numbers.isna()].dropna()} - {".", "?"}
            if cells or not np.allclose(column, numbers, 1e-12, 0, equal_nan=True):
                found.append(f"{name!r} as numbers, with cells such as {sorted(cells)[:2]}")
        else:
            # Only here "None" is a level, and padding is no part of a cell.
            texts = column.replace("None", None).fillna("").tolist()
            if texts != [re.sub(r"\r\n?", "\n", str(cell)).strip() for cell in wanted.fillna("")]:
                found.append(f"texts of {name!r}")
    return found


def reading(half: Half, count: int | None) -> None:
    """Count the tables by how they are read."""
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name in names(half)[:count]:
            load(name).to_csv(path, index=False)
            try:
                contents = read_file(path)
            except ValueError as error:
                outcome, said = "refused", [str(error)]
            else:
                expected = pd.read_csv(path, low_memory=False, **_EXACT)
                found = differences(contents, expected)
                said = [*contents.notes, *contents.cautions.values(), *contents.problems.values()]
                outcome = "different" if found else "equal"
                outcome += " with an error for a column" if contents.problems else ""
                outcome += " with a note" if said and not contents.problems else ""
                said = found[:3] + said[:3]
            outcomes[outcome] += 1
            if outcome != "equal":
                print(f"{name}: {outcome}. {' | '.join(said)}", flush=True)
    print(f"Of {outcomes.total()} tables:", ", ".join(f"{n} {k}" for k, n in outcomes.items()))


PARTS = {"reading": reading}
