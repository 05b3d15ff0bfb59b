"""The text of a formula: its sides, and which of its words are columns.

Each column is replaced by a plain alias before formulaic sees the text. So any label works
anywhere (``np.log(`it's`)``, ``C(C)``, integers), and no label is ever part of evaluated code.
"""

import keyword
import re
from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from ginicov._data.labels import quoted, unknown_column

_TOKEN = re.compile(
    r"""
      `(?P<ticked>[^`]*)`
    | Q\(\s*(?P<quote>['"])(?P<cited>.*?)(?P=quote)\s*\)
    | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
    | \d[\w.]* | %in%
    | (?P<name>(?<!\.)[^\W\d]\w*(?:\.\w+)*)
    | \w+ | .
    """,
    re.VERBOSE | re.DOTALL,
)
_ALIAS = re.compile(r"_ginicov(\d+)(raw)?_")
_BINDING = re.compile(r"\blambda\b[^:]*|\bfor\b.*?\bin\b")
_MODULES = ("np", "contr")


def alias(position: int, *, raw: bool = False) -> str:
    """Return the stand-in for a column: its numbers as float64, or its `raw` cells for C()."""
    return f"_ginicov{position}{'raw' if raw else ''}_"


def aliases_in(code: object) -> dict[str, tuple[int, bool]]:
    """Return each alias in `code` with its column's position and whether it is raw."""
    return {found[0]: (int(found[1]), bool(found[2])) for found in _ALIAS.finditer(str(code))}


def split_aliases(code: str) -> list[str | tuple[int, bool]]:
    """Return `code` as pieces of text and, for each alias, what `aliases_in` gives."""
    pieces = re.split(r"(_ginicov\d+(?:raw)?_)", code)
    return [aliases_in(piece).get(piece, piece) for piece in pieces if piece]


def is_plain(term: tuple[str, ...]) -> bool:
    """Tell whether a term is one column as it is, which is looked up and not evaluated."""
    found = _ALIAS.fullmatch(term[0]) if len(term) == 1 else None
    return found is not None and not found[2]


def restore(code: object, columns: pd.Index) -> str:
    """Return `code` with the columns' names in place of their aliases."""

    def spell(found: re.Match[str]) -> str:
        name = str(columns[int(found[1])])
        return name if name.isidentifier() else f"`{name}`"

    return _ALIAS.sub(spell, str(code))


def label_of(code: object, columns: pd.Index) -> Hashable:
    """Return the label of a computed variable. A column used as it is keeps its own."""
    found = _ALIAS.fullmatch(str(code))
    return columns[int(found[1])] if found else restore(code, columns)


@dataclass(frozen=True)
class Syntax:
    """A formula with aliases for columns, and the other names that it mentions or calls."""

    left: str
    right: str
    names: frozenset[str]
    called: frozenset[str]


def scan(formula: str, columns: pd.Index) -> Syntax:
    """Split a formula at its tilde and replace the columns by aliases."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be a string such as '~ a + b', not {type(formula).__name__}."
        )
    places: dict[str, list[int]] = {}
    for position, label in enumerate(columns):
        places.setdefault(str(label), []).append(position)

    def stand_in(name: str, before: str, after: str) -> str:
        if name not in places:
            raise unknown_column(name, columns, "formula")
        if len(places[name]) > 1:
            raise ValueError(f"formula: several columns are named {quoted(name)}. Rename them.")
        in_c = re.search(r"\bC\(\s*$", before) and re.match(r"\s*[,)]", after)
        return alias(places[name][0], raw=bool(in_c))

    sides, depth = [""], 0
    names, called = set(), set()
    for token in _TOKEN.finditer(formula):
        text, before, after = token[0], sides[-1][-40:], formula[token.end() :]
        if (name := token["ticked"] if token["cited"] is None else token["cited"]) is not None:
            text = stand_in(name, before, after)
        elif token["name"] and not re.match(r"\s*=(?!=)", after):
            is_call = after.startswith("(")
            if name := _column_part(text, is_call, places):
                text = stand_in(name, before, text[len(name) :] + after) + text[len(name) :]
            else:
                names.add(text.partition(".")[0])
                if is_call:
                    called.add(text.partition(".")[0])
        elif text == "`":
            raise ValueError(f"The formula {formula!r} has a backtick that is not closed.")
        elif text == "~" and depth == 0:
            sides.append("")
            continue
        else:
            depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
        sides[-1] += text
    if len(sides) > 2:
        raise ValueError(f"The formula {formula!r} has more than one '~'.")
    local = {*keyword.kwlist, *re.findall(r"\w+", " ".join(_BINDING.findall(formula)))}
    left = sides[0].strip() if len(sides) == 2 else ""
    return Syntax(left, sides[-1].strip(), frozenset(names - local), frozenset(called))


def _column_part(dotted: str, is_call: bool, places: dict[str, list[int]]) -> str | None:
    """Return the longest start of ``a.b.c`` that is a column. What is called is no column."""
    parts = dotted.split(".")
    for length in range(len(parts) - is_call, 0, -1):
        name = ".".join(parts[:length])
        if name in places and (name == dotted or name not in _MODULES):
            return name
    return None
