"""Names as text: short, drawn as written, and clear of one another."""

import datetime
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Number
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from ginicov._output.plots.colours import GREY
from ginicov._typing import Array

_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_UNITS = _SIDES / np.hypot(*_SIDES.T)[:, None]
_OFFSETS = (5, 14, 26, 40, 56, 74)  # points between a row and its name


def plain(label: Any) -> str:
    """Return any label as one line."""
    if isinstance(label, tuple):
        return ", ".join(map(plain, label))
    text = str(label)
    if isinstance(label, datetime.datetime):
        text = text.removesuffix(" 00:00:00")
    return " ".join(text.split())


def signed(number: str) -> str:
    """Return a number's text with a true minus sign."""
    return number.replace("-", "\N{MINUS SIGN}")


def row_name(index: pd.Index, position: int) -> str:
    """Return a row's label. A bare number gets a noun, so as not to read as a value."""
    label = index[position]
    if isinstance(label, Number):
        return f"{'row' if index.name is None else plain(index.name)} {label}"
    return plain(label)


def shorten(text: str, width: int) -> str:
    """Cut out the middle, since similar names tend to differ at one end."""
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - (width + 1) // 2 :]}"


def column_names(columns: pd.Index, width: int) -> list[str]:
    """Return short, distinct names. A column's number from 1 stands in where need be."""
    names = [_legible(plain(label), width, f"column {k + 1}") for k, label in enumerate(columns)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({k + 1})" for k, name in enumerate(names)]


def row_names(index: pd.Index, positions: Iterable[int]) -> list[str]:
    """Return short names for some rows."""
    return [_legible(row_name(index, k), 24, f"row no. {k + 1}") for k in positions]


def _legible(text: str, width: int, substitute: str) -> str:
    text = shorten(text, width)
    return text if text and None not in _families(text) else substitute


def verbatim(*texts: str) -> dict[str, Any]:
    """Return the `Text` properties that draw names as they are, in fonts that have the letters."""
    others = sorted(filter(None, _families("".join(texts))))
    family = [*matplotlib.rcParams["font.family"], *others]
    return {"parse_math": False, "usetex": False, "fontfamily": family}


def _families(text: str) -> set[str | None]:
    usual = findfont(FontProperties())
    return {_family_with(letter, usual) for letter in set(text)}


@lru_cache(4096)
def _family_with(letter: str, usual: str) -> str | None:
    """Return "" if the usual font has the letter, or else a family that has it, if any."""
    if _has(usual, letter):
        return ""
    if not letter.isprintable():
        return None
    for font in sorted(fontManager.ttflist, key=lambda font: font.name):
        # A "last resort" font has a box for every letter.
        regular = (font.style, font.weight) == ("normal", 400) and "Resort" not in font.name
        if regular and _has(font.fname, letter):
            chosen = findfont(FontProperties(family=[font.name]))
            if _has(chosen, letter):
                return font.name
    return None


def _has(path: str, letter: str) -> bool:
    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
        return False
    return font.scalable and font.get_char_index(ord(letter)) != 0


def halo(ax: Axes, width: float) -> list[AbstractPathEffect]:
    """Return the effect that sets a text or a line off from the dots behind it."""
    return [withStroke(linewidth=width, foreground=ax.get_facecolor())]


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name the two axes."""
    ax.set_xlabel(x, fontsize=10, **verbatim(x))
    ax.set_ylabel(y, fontsize=10, **verbatim(y))


class Names(Artist):
    """Names beside points. Their places are chosen at each draw, so they suit any size or zoom.

    Earlier names choose first, and one that finds no free place is hidden.
    """

    zorder = 0  # it must be drawn before its texts

    def __init__(self, ax: Axes, dots: Array) -> None:
        super().__init__()
        self._ax, self._dots = ax, dots
        self._notes: list[tuple[Annotation, Array]] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(
        self, names: Sequence[str], points: Array, colour: str | None = None, outward: bool = False
    ) -> None:
        """Name points. With `outward` they go first, and prefer the side away from the origin."""
        notes = []
        for name, point in zip(names, points, strict=True):
            note = self._ax.annotate(
                name,
                tuple(point),
                (0, 0),
                textcoords="offset points",
                fontsize=8.5,
                color=colour,
                zorder=6,
                path_effects=halo(self._ax, 2.5),
                arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 0},
                bbox={"pad": 1, "facecolor": "none", "edgecolor": "none"},
                **verbatim(name),
            )
            note.set_in_layout(False)
            notes.append((note, _UNITS[np.argsort(-_UNITS @ point)] if outward else _UNITS))
        self._notes = notes + self._notes if outward else self._notes + notes

    def draw(self, renderer: Any) -> None:
        """Move each name to a near place that covers no name, no named point and few dots."""
        scale, frame, pixels = renderer.points_to_pixels(1.0), self._ax.bbox, self._ax.transData
        dots = pixels.transform(self._dots)
        spots = [pixels.transform(note.xy) for note, _ in self._notes]
        taken = [Bbox([spot - 2.5 * scale, spot + 2.5 * scale]) for spot in spots]
        for (note, units), spot in zip(self._notes, spots, strict=True):
            note.set(visible=True, horizontalalignment="center", verticalalignment="center")
            half = np.divide(Text.get_window_extent(note, renderer).size, 2)
            least, best = np.inf, None
            for step, (offset, unit) in enumerate(itertools.product(_OFFSETS, units)):
                if step / len(units) >= least:
                    break
                shift = offset * scale * unit + np.sign(unit) * half
                box = Bbox([spot + shift - half, spot + shift + half]).padded(scale)
                inside = frame.contains(*box.min) and frame.contains(*box.max)
                if inside and not box.count_overlaps(taken):
                    # A step to the next offset is as bad as covering one dot.
                    cost = step / len(units) + np.log2(1 + box.count_contains(dots))
                    if cost < least:
                        least, best = cost, (offset, shift, box)
            note.set_visible(best is not None)
            if best is not None and note.arrow_patch is not None:
                offset, shift, box = best
                note.xyann = tuple(shift / scale)
                note.arrow_patch.set_visible(offset > _OFFSETS[0])
                taken.append(box)
