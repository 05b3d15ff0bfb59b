"""What a section is made of. Everything is plain text, which the template escapes."""

import base64
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure

from ginicov._exceptions import NotAvailable
from ginicov._output.plots.text import plain, shorten, signed

# What a table or a plot shows, however large the data.
MOST_VARIABLES = 50
MOST_ROWS = 15
NAMED = 4

_DPI = 140
_PIXELS_PER_INCH = 105  # on the page
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")


class Section:
    """A heading and its blocks."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.blocks: list[dict[str, Any]] = []

    def say(self, text: str, kind: str = "text", lead: str = "") -> None:
        """Add a paragraph of the kind "text", "warning", "absent" or "reference"."""
        self.blocks.append({"kind": kind, "text": text, "lead": lead})

    def code(self, text: str) -> None:
        """Add lines to copy."""
        self.blocks.append({"kind": "code", "text": text})

    def facts(self, facts: dict[str, Any]) -> None:
        """Add names with their values."""
        texts = {k: v if isinstance(v, str) else f"{v:,.0f}" for k, v in facts.items()}
        self.blocks.append({"kind": "facts", "facts": texts})

    def table(self, caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Add a table whose first column names the rows."""
        self.blocks.append({"kind": "table", "caption": caption, "header": header, "rows": [*rows]})

    def picture(self, figure: Figure, caption: str) -> None:
        """Add a figure. As a PNG, its size does not grow with the data."""
        png = io.BytesIO()
        if layout := figure.get_layout_engine():  # or savefig would draw everything twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(
            png,
            format="png",
            dpi=_DPI,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 3},
        )
        self.blocks.append(
            {
                "kind": "picture",
                "data": base64.b64encode(png.getvalue()).decode(),
                "width": round(figure.get_figwidth() * _PIXELS_PER_INCH),
                "alt": figure.axes[0].get_title("left"),
                "caption": caption,
            }
        )

    @contextmanager
    def optional(self, absence: str | None) -> Iterator[None]:
        """Turn a refusal into a sentence: `absence`, then the cause without its remedy.

        With None there is no sentence, for a part whose absence the page explains elsewhere.
        """
        try:
            yield
        except NotAvailable as error:
            if absence is None:
                return
            cause = re.split(r"(?<=\.) (?=[A-Z])", str(error))[0].rstrip(".")
            if re.match(r"[A-Z][a-z]* ", cause):  # but not a name, as in "Tyler's"
                cause = cause[0].lower() + cause[1:]
            self.say(f"{absence}: {cause}.", "absent")


def cut_short(count: int, most: int) -> str:
    """Return the end of a caption, if the table has only `most` of its rows."""
    return f" The first {most} of {count:,} are shown." if count > most else ""


def name(label: Any) -> str:
    """Return a column's name."""
    return shorten(_CONTROL.sub("\N{REPLACEMENT CHARACTER}", plain(label)), 80)


def emphasised(text: str) -> str:
    """Mark a `name` within a sentence, where "mean area and single" would not read well."""
    return f"\x02{text}\x03"


def with_emphasis(page: str) -> str:
    """Turn the marks of `emphasised` into tags, once all text has been escaped."""
    return _CONTROL.sub("", re.sub("\x02([^\x02\x03<]*)\x03", r"<var>\1</var>", page))


def amount(value: float, scale: float | None = None, *, exact: bool = False) -> str:
    """Return a number with the decimals that show three digits of `scale`, or of itself.

    An `exact` number is a cell of the data, and keeps up to six digits.
    """
    size = abs(scale or value)
    if math.isnan(value):
        return ""
    if not (size == 0 or 1e-6 <= size < 1e15) or abs(value) >= 1e15:
        return signed(f"{value:.3g}")
    digits = max((5 if exact else 2) - math.floor(math.log10(size or 100)), 0)
    text = f"{round(value, digits) + 0.0:,.{digits}f}"
    return signed(text.rstrip("0").rstrip(".") if exact and digits else text)


def roughly(expected: float, observed: float) -> str:
    """Return a prediction to two digits of its error, or of itself if that is more exact."""
    size = min(abs(observed - expected), abs(expected)) or abs(observed)
    if not 1e-6 <= size < 1e15:
        return amount(expected)
    return amount(round(expected, 1 - math.floor(math.log10(size))), 10 * size)


def fixed(value: float, digits: int = 2) -> str:
    """Return a number with so many decimals."""
    return signed(f"{round(value, digits) + 0.0:.{digits}f}")


def coefficients(*values: float) -> list[str]:
    """Return correlations with the same decimals: more if the first is near 1 or the others."""
    room = min(1 - abs(values[0]), max(values) - min(values) or 1)
    return [fixed(value, 2 if room > 0.015 else 3 if room > 0.0015 else 4) for value in values]


def listed(items: Sequence[str], most: int | None = None) -> str:
    """Return "a, b and c", or after `most` of the items "a, b and 5 more"."""
    if most is not None and len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    comma = "; " if any(", " in item or " and " in item for item in items) else ", "
    last = "; and " if comma == "; " and len(items) > 2 else " and "
    return last.join(filter(None, [comma.join(items[:-1]), *items[-1:]]))
