"""A statsmodels summary that fits 80 columns and keeps any label as text in HTML and LaTeX.

Importing this module imports statsmodels.
"""

import html
import math
import textwrap
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd
from statsmodels.iolib import summary2

WIDTH = 80
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a line break a bracket would start an optional argument
        "*": "{*}",
    }
)


def number(value: Any) -> str:
    """Return a cell's text: four significant digits or decimals, and nothing for NaN."""
    if not isinstance(value, Real) or isinstance(value, bool | Integral):
        return " ".join(str(value).split())
    size = abs(float(value))
    if math.isnan(size):
        return ""
    if 1e-5 <= size < 1e-2:
        return f"{float(value):.{3 - math.floor(math.log10(size))}f}"
    if size == 0 or 1e-2 <= size < 1e7:
        return f"{float(value) + 0.0:.{4 if size < 1 else max(3 - int(math.log10(size)), 0)}f}"
    return f"{float(value):.3e}"


def three_decimals(value: float) -> str:
    """Return the text of a number without units, such as a correlation or a loading."""
    return "" if math.isnan(value) else f"{round(value, 3) + 0.0:.3f}"


def p_value(value: float) -> str:
    """Return a p-value's text."""
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


class Summary(summary2.Summary):
    """Facts, titled tables and notes. `tables` holds the tables as frames."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title

    def add_facts(self, facts: Mapping[str, Any]) -> None:
        """Add names with values, in two columns."""
        cells = [(f"{name}:", number(value)) for name, value in facts.items()]
        half = (len(cells) + 1) // 2
        cells += [("", "")] * (2 * half - len(cells))
        rows = [left + right for left, right in zip(cells[:half], cells[half:], strict=True)]
        self.add_df(pd.DataFrame(rows), index=False, header=False)

    def add_table(self, title: str, frame: pd.DataFrame, formats: Mapping[Any, Any] = {}) -> None:
        """Add a table. `formats` maps a column to a function that gives a cell's text."""
        self.add_df(frame)
        self.settings[-1].update(title=title, formats=formats)

    def _grids(self) -> list[tuple[str, list[list[str]], bool]]:
        """Return each table's title, its cells as text, and whether it has a header."""
        grids = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            formats = [settings.get("formats", {}).get(name, number) for name in frame.columns]
            rows = [
                [show(cell) for show, cell in zip(formats, row, strict=True)]
                for row in frame.itertuples(index=False)
            ]
            labels = [_label(label) for label in frame.index]
            if settings["header"]:
                rows, labels = [[_label(name) for name in frame.columns], *rows], ["", *labels]
            if settings["index"]:
                rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
            grids.append((settings.get("title", ""), rows, settings["header"]))
        return grids

    def as_text(self) -> str:
        """Return plain text."""
        lines = [line.center(WIDTH) for line in textwrap.wrap(self.title, WIDTH)] + ["=" * WIDTH]
        for title, rows, header in self._grids():
            if header:
                lines += ["", *textwrap.wrap(title, WIDTH), *_text_table(rows)]
            else:
                lines += _text_facts(rows)
        lines.append("=" * WIDTH)
        for note in self.extra_txt:
            lines += textwrap.wrap(note, WIDTH, subsequent_indent="  ")
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Return HTML."""
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        for title, rows, header in self._grids():
            parts.append('<table class="simpletable">')
            if title:
                parts.append(f'<caption style="text-align: left">{html.escape(title)}</caption>')
            for i, row in enumerate(rows):
                heads = [(i == 0 or k == 0) if header else k % 2 == 0 for k in range(len(row))]
                tags = ["th" if head else "td" for head in heads]
                cells = (f"<{t}>{html.escape(c)}</{t}>" for t, c in zip(tags, row, strict=True))
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table>")
        parts += [f"<p>{html.escape(note)}</p>" for note in self.extra_txt]
        # Notebooks would otherwise typeset the text between two dollar signs.
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def as_latex(self, label: str = "") -> str:
        """Return LaTeX, which needs no package."""
        parts = [r"\begin{table}", rf"\caption{{{self.title.translate(_LATEX)}}}"]
        parts += [rf"\label{{{label}}}"] * bool(label) + [r"\centering\small"]
        for title, rows, header in self._grids():
            count = len(rows[0])
            layout = "l" + "r" * (count - 1) if header else ("lr" * count)[:count]
            body = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows]
            body[1:1] = [r"\hline"] * header
            parts += [title.translate(_LATEX) + r"\par\smallskip"] * bool(title)
            parts += [rf"\begin{{tabular}}{{{layout}}}", r"\hline", *body, r"\hline"]
            parts.append(r"\end{tabular}\par\medskip")
        parts += [note.translate(_LATEX) + r"\par" for note in self.extra_txt]
        return "\n".join([*parts, r"\end{table}"])

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()

    def __repr__(self) -> str:
        return self.as_text()


def _label(label: Any) -> str:
    return " ".join(
        (", ".join(map(str, label)) if isinstance(label, tuple) else str(label)).split()
    )


def _text_facts(rows: list[list[str]]) -> list[str]:
    lines, half = [], (WIDTH - 4) // 2
    for row in rows:
        facts = [" ".join(row[k : k + 2]) for k in range(0, len(row), 2)]
        if len(row) == 4 and max(map(len, facts)) <= half:
            left, right = (row[k] + row[k + 1].rjust(half - len(row[k])) for k in (0, 2))
            lines.append(f"{left}    {right}")
        else:
            lines += [line for fact in facts for line in textwrap.wrap(fact, WIDTH)]
    return lines


def _text_table(rows: list[list[str]]) -> list[str]:
    """Lay out a table. Columns that do not fit go below, and long labels get their own lines."""
    rows = [[rows[0][0], *(_shorten(name, 36) for name in rows[0][1:])], *rows[1:]]
    label, *widths = (max(map(len, column)) + 2 for column in zip(*rows, strict=True))
    label = min(label - 2, max(WIDTH - sum(widths), 18))
    groups: list[list[int]] = [[]]
    for k, width in enumerate(widths):
        if groups[-1] and label + sum(widths[m] for m in groups[-1]) + width > WIDTH:
            groups.append([])
        groups[-1].append(k)
    lines = []
    for group in groups:
        spare = min((WIDTH - label - sum(widths[k] for k in group)) // max(len(group), 1), 6)
        for i, (name, *cells) in enumerate(rows):
            if len(name) > label:
                lines += textwrap.wrap(name, WIDTH)
                name = ""
            lines.append(
                name.ljust(label) + "".join(cells[k].rjust(widths[k] + spare) for k in group)
            )
            if i == 0:
                lines = [*lines[:-1], "-" * WIDTH, lines[-1], "-" * WIDTH]
    return lines


def _shorten(text: str, width: int) -> str:
    keep = (width - 3) // 2
    return text if len(text) <= width else f"{text[:keep]}...{text[-keep:]}"
