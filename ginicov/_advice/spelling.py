"""How labels and formulas are written in a printed call."""

import keyword
import textwrap
from collections.abc import Hashable, Sequence

_WIDTH = 88


def can_be_spelt(label: Hashable) -> bool:
    """Tell whether a label can be written both in a formula and as a Python literal."""
    if isinstance(label, tuple):
        return all(map(can_be_spelt, label))
    return type(label) is int or (type(label) is str and "`" not in label)


def in_formula(label: Hashable) -> str:
    """Return a column's name as a formula needs it: in backticks, unless it is a plain word."""
    name = str(label)
    is_plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    return name if is_plain else f"`{name}`"


def call(function: str, arguments: Sequence[str]) -> str:
    """Return a call on one line if it fits, and otherwise with a line for each argument."""
    line = f"{function}({', '.join(arguments)})"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    return f"{function}(\n" + textwrap.indent(",\n".join(arguments), "    ") + ",\n)"


def formula_literal(formula: str) -> str:
    """Return the formula as string literals, one a line, which Python joins."""
    first, *terms = formula.split(" + ")
    lines = [first]
    for term in terms:
        if len(lines[-1]) + len(term) > _WIDTH - 9:
            lines.append("")
        lines[-1] += f" + {term}"
    return "\n".join(map(repr, lines))
