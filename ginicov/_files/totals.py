"""Rows that summarise the others, known by their arithmetic in any language.

A cell agrees with a statistic if it is that statistic, rounded as shown. Its evidence is
-log10 of the chance that an ordinary value would come as close, and a row's is the sum over its
columns. So 3.32 for a mean of 3.3167 says much, and 3 says nothing.
"""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ginicov._data.labels import counted, quoted
from ginicov._files.cells import Written, as_text
from ginicov._files.subtotals import subtotals
from ginicov._typing import Array, Mask, Positions

_MOST_ROWS, _MOST_COLUMNS, _LEAST_BODY = 12, 40, 3
# Quantiles and chances come from all rows up to so many, and else from a sample.
_SAMPLE = 2000
# Each row that is set aside costs evidence, for the many ways to choose it and its statistic.
_COST, _SURE, _DOUBTFUL = 1.5, 3.5, 1.5
_SPREADS = ["standard deviation"] * 2 + ["variance"] * 2 + ["standard error"]
_KINDS = ["sum", "mean", *_SPREADS, "count", "minimum", "maximum", "median", *["quartile"] * 2]
# The mean and the two standard deviations are about as sensitive to rounding.
_SUM, _AVERAGES = 0, slice(1, 4)
# An ordinary row may well repeat the largest values, or hold the count.
_TELLING = {"sum", "mean", "median", *_SPREADS}
# A word adds to the arithmetic's evidence, and never replaces it.
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)


class _Finding(NamedTuple):
    """The evidence, the statistic in each row, and other rows that were not part of it."""

    evidence: float
    kinds: dict[int, str]
    outside: Sequence[int] | Positions = ()


def summary_rows(
    numbers: Mapping[str, Array],
    words: Sequence[Written],
    place: Callable[[int], str],
    notes: list[str],
    skipped: Collection[int],
) -> set[int]:
    """Return the rows that are totals, means or the like of the others, and note them.

    The rows in `skipped` are left out for another reason, so no note says that they are kept.
    """
    columns = list(numbers.values())
    if not columns or len(columns[0]) < 3:
        return set()
    labels = _Labels(words, len(columns[0]))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        # Columns with no value give NaN, which agrees with nothing.
        warnings.simplefilter("ignore", RuntimeWarning)
        found = _Search(columns[:: -(-len(columns) // _MOST_COLUMNS)], labels).run()

    def named(row: int) -> str:
        return f"{place(row)}, {quoted(label)}" if (label := labels.text(row)) else place(row)

    rows = sorted(found.kinds)
    if found.evidence < _SURE:
        totals = [row for row in rows if found.kinds[row] == "sum" or labels.hint(row)]
        last = len(columns[0]) - 1
        doubted = totals if found.evidence >= _DOUBTFUL else []
        doubted = doubted or [last] * labels.says_total(last)
        if doubted := [row for row in doubted if row not in skipped]:
            notes.append(
                f"Kept {named(doubted[0])}, though it looks like a summary of the other rows. "
                "Delete it if it is one."
            )
        return set()
    parts = [f"{named(row)} ({found.kinds[row]})" for row in rows[:4]]
    parts += [f"{len(rows) - 4:,} more"] * (len(rows) > 4)
    notes.append(
        f"Skipped {counted(len(rows), 'row')} computed from the others: {'; '.join(parts)}. "
        "To keep such rows, pass keep_totals=True."
    )
    if outside := [int(row) for row in found.outside if row not in skipped]:
        notes.append(
            f"Kept {counted(len(outside), 'row')} that this summary does not cover, from "
            f"{named(outside[0])}. Delete any that are not data."
        )
    return set(rows)


class _Labels:
    """The cells of the columns that are not numbers."""

    def __init__(self, words: Sequence[Written], count: int) -> None:
        self.columns = [
            cells.__getitem__ if rows is None else dict(zip(rows, cells, strict=True)).get
            for cells, rows, _ in words[:5]
        ]
        self.middle = range(count // 3, count - count // 3)[:20]

    def _cells(self, row: int) -> list[str]:
        # A cell that was parsed already is some number.
        return ["0" if (cell := get(row)) is None else as_text(cell) for get in self.columns]

    def text(self, row: int) -> str:
        return next((cell for cell in self._cells(row) if re.search(r"[^\W\d]|%", cell)), "")

    def says_total(self, row: int) -> bool:
        return any(map(_TOTAL.fullmatch, self._cells(row)))

    def hint(self, row: int) -> float:
        """Return evidence from a label such as none, or a word among dates."""
        if self.says_total(row):
            return 4.0

        def forms(row: int) -> list[tuple[bool, bool]]:
            return [(cell == "", any(map(str.isdigit, cell))) for cell in self._cells(row)]

        usual = [forms(other) for other in self.middle if other != row]
        odd = (
            len(seen := {form[j] for form in usual}) == 1 and own not in seen and not own[1]
            for j, own in enumerate(forms(row))
        )
        return 1.5 * any(odd)


def _last_digit(x: Array) -> Array:
    """Return the unit of each value's last digit: at most 1, and at least 1e-11 of the value."""
    floor = np.where(np.isfinite(x) & (x != 0), np.abs(x) * 1e-11, 1.0)
    unit = floor
    for decimals in range(14, -1, -1):
        scaled = x * 10.0**decimals
        is_whole = np.abs(scaled - np.round(scaled)) <= 1e-14 * np.abs(scaled)
        unit = np.where(is_whole, 10.0**-decimals, unit)
    return np.maximum(unit, floor)


class _Moments(NamedTuple):
    """Each column's count, sum, sum of squares about a centre, minimum and maximum."""

    size: Array
    total: Array
    squares: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, x: Array, centre: Array) -> "_Moments":
        known = ~np.isnan(x)
        return cls(
            known.sum(axis=0),
            x.sum(axis=0, where=known),
            np.square(x - centre).sum(axis=0, where=known),
            np.fmin.reduce(x, initial=np.inf),
            np.fmax.reduce(x, initial=-np.inf),
        )

    def join(self, other: "_Moments") -> "_Moments":
        sums = (a + b for a, b in zip(self[:3], other[:3], strict=True))
        size, total, squares = sums
        low, high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        return _Moments(size, total, squares, low, high)


class _Search:
    """Looks at both ends of a table, for subtotals within it, and for a total anywhere."""

    def __init__(self, columns: Sequence[Array], labels: _Labels) -> None:
        self.columns, self.labels, self.n = columns, labels, len(columns[0])
        self.sampled = np.arange(0, self.n, -(-self.n // _SAMPLE))
        self.sample = self.take(self.sampled)
        low, self.centre, high = _quantiles(self.sample, [0.25, 0.5, 0.75])
        spread = np.nanmean(np.abs(self.sample - self.centre), axis=0)
        self.scale = np.where(high > low, (high - low) / 2, spread)
        # The rows' own rounding: that of most of them, since a mean may show more digits.
        units = np.where(np.isnan(self.sample), np.nan, _last_digit(self.sample))
        self.unit = _quantiles(units, [0.4], interpolate=False)[0]

    def take(self, rows: Positions | slice | list[int]) -> Array:
        return np.column_stack([column[rows] for column in self.columns])

    def moments(self, rows: Positions) -> _Moments:
        found = _Moments.of(self.take(rows[:0]), self.centre)
        for start in range(0, len(rows), 1 << 14):
            found = found.join(_Moments.of(self.take(rows[start : start + (1 << 14)]), self.centre))
        return found

    def run(self) -> _Finding:
        rows = np.arange(self.n)
        found = self._at_ends(rows)
        is_sure = found.evidence >= _SURE
        # Were there subtotals, no row would be the sum of all the others.
        if is_sure and "sum" in found.kinds.values():
            return found
        if parts := subtotals(self.take, rows, self.unit):
            ends = self._at_ends(np.delete(rows, parts))
            whole = ends.kinds if ends.evidence >= _SURE else {}
            return _Finding(np.inf, dict.fromkeys(parts, "subtotal") | whole)
        if is_sure:
            return found
        return max([found, *self._anywhere(rows)], key=lambda finding: finding.evidence)

    def _at_ends(self, rows: Positions) -> _Finding:
        n, best = len(rows), _Finding(0.0, {})
        # The core of a long table is summed once, for all the choices of ends.
        inner = slice(_MOST_ROWS, -_MOST_ROWS) if n > _SAMPLE else slice(0)
        core, rest = self.moments(rows[inner]), np.delete(rows, inner)
        x = self.take(rest)
        ends = np.unique(np.r_[: min(_MOST_ROWS, n), max(len(x) - _MOST_ROWS, 0) : len(x)])
        units = np.ones_like(x)
        units[ends] = _last_digit(x[ends])
        for top in range(_MOST_ROWS + 1):
            for bottom in range(_MOST_ROWS + 1 if top < 2 else 2):
                # Two rows and their sum are told only by a word.
                if not 0 < top + bottom <= max(n - _LEAST_BODY, 1):
                    continue
                body, outer = x[top : len(x) - bottom], np.r_[:top, len(x) - bottom : len(x)]
                moments = core.join(_Moments.of(body, self.centre))
                quartiles = _quantiles(body, [0.5, 0.25, 0.75]) if n <= _SAMPLE else None
                found = self._judge(rest[outer], x[outer], units[outer], moments, quartiles)
                if found.evidence > best.evidence:
                    best = found
        return best

    def _anywhere(self, rows: Positions) -> Iterator[_Finding]:
        """Try the row with the largest values as the sum of all others, or of those on one side."""
        largest = [np.argmax(np.nan_to_num(np.abs(column))) for column in self.columns]
        row = int(np.bincount(largest).argmax())
        if min(row, self.n - 1 - row) == 0:
            return
        x = self.take([row])
        above, below = self.moments(rows[:row]), self.moments(rows[row + 1 :])
        sides = [(above.join(below), rows[:0]), (above, rows[row + 1 :]), (below, rows[:row])]
        for moments, outside in sides:
            found = self._judge(rows[[row]], x, _last_digit(x), moments, None)
            evidence = found.evidence - np.log10(3 * self.n)
            if found.kinds.get(row) == "sum" and evidence >= _SURE:
                yield _Finding(evidence, found.kinds, outside)

    def _judge(
        self, rows: Positions, x: Array, units: Array, body: _Moments, quartiles: Array | None
    ) -> _Finding:
        """Weigh the claim that the `rows`, with values `x`, summarise the `body`."""
        size, mean = body.size, body.total / body.size
        squares = body.squares - size * (mean - self.centre) ** 2
        variances = [squares / (size - 1), squares / size]
        error = np.sqrt(variances[0] / size)
        ends = [size, body.low, body.high, *([] if quartiles is None else quartiles)]
        values = np.array([body.total, mean, *np.sqrt(variances), *variances, error, *ends])
        # Axes: row, statistic, column. A published figure may come from rows with more digits.
        miss = np.abs(x[:, None] - values)
        slack = np.zeros_like(values)
        slack[_SUM] = np.minimum(self.unit * np.sqrt(size), 0.02 * np.abs(body.total))
        slack[_AVERAGES] = np.minimum(self.unit / np.sqrt(size), 0.02 * error)
        agrees = miss <= units[:, None] / 2 + slack + 1e-6 * np.abs(values)
        filled = np.count_nonzero(~np.isnan(x) & (size > 0), axis=1)
        shares = agrees.sum(axis=2) / filled[:, None]
        likely = shares >= 0.7
        likely[:, _SUM] = shares[:, _SUM] > 0

        kinds, total, is_told = {}, -_COST * len(rows), False
        for i in np.flatnonzero(likely.any(axis=1)):
            row = int(rows[i])
            score, k = max(
                (self._score(row, int(k), x[i], units[i], miss[i, k], agrees[i, k], body), -k)
                for k in np.flatnonzero(likely[i])
            )
            if score > 0:
                kinds[row], hint = _KINDS[-k], self.labels.hint(row)
                total += score + hint
                is_told |= kinds[row] in _TELLING and score + hint > 2
        # The extremes count only as neighbours: a sorted table starts and ends with them.
        places = {kind: row for row, kind in kinds.items()}
        apart = abs(places.get("minimum", np.inf) - places.get("maximum", -np.inf))
        if not (is_told or apart < len(rows)):
            return _Finding(0.0, {})
        outside = [int(row) for row in rows if row not in kinds]
        # Among several statistics, another row is one more. Beside a total it may be data.
        if len(outside) < len(kinds) + (len(kinds) > 1 and "sum" not in kinds.values()):
            return _Finding(total, dict.fromkeys(outside, "another statistic") | kinds)
        return _Finding(total, kinds, outside)

    def _score(
        self, row: int, k: int, x: Array, units: Array, miss: Array, agrees: Mask, body: _Moments
    ) -> float:
        """Return the evidence that a row is statistic `k`, less a cost for each other cell."""
        filled = ~np.isnan(x) & (body.size > 0)
        others = np.count_nonzero(filled & ~agrees)
        evidence = self._evidence(row, x, units, miss, k == _SUM)
        if k != _SUM:
            # Columns that move together would tell of one coincidence several times.
            _, distinct = np.unique(x[agrees], return_index=True)
            score = evidence[agrees][distinct].sum() - 2.0 * others
            return score if body.size.max() >= _LEAST_BODY else 0.0
        # One value among zeros is also their sum.
        adds_up = agrees & (x != 0) & (x != body.high) & (x != body.low)
        if not adds_up.any():
            return 0.0
        # Rates and years are not summed, so the other cells count for less.
        score = evidence[adds_up].sum() + 1 - min(1.0, 4 / filled.sum()) * others
        if self.labels.says_total(row) and (miss <= 1e-3 * np.abs(x))[adds_up].any():
            return max(score, _COST)
        return score if body.size.max() >= _LEAST_BODY else 0.0

    def _evidence(self, row: int, x: Array, units: Array, miss: Array, is_sum: bool) -> Array:
        """Return -log10 of the chance that an ordinary value misses by as little, by column."""
        width = np.maximum(np.minimum(units, self.unit) if is_sum else units, 2 * miss)
        # A density that falls as 1/|x|, so that a gross outlier is no surprise.
        smooth = width / (4 * (np.abs(x - self.centre) + self.scale))
        near = np.abs(self.sample[self.sampled != row] - x) <= width / 2
        chance = np.maximum(smooth, near.mean(axis=0) - (near.sum(axis=0) > 0) / (2 * len(near)))
        return np.where((smooth < 0.1) & (x != 0), -np.log10(np.maximum(chance, 1e-9)), 0.0)


def _quantiles(x: Array, levels: Sequence[float], *, interpolate: bool = True) -> Array:
    """Return `np.nanquantile` down the columns, which is slow where values are missing."""
    ordered = np.sort(x, axis=0)
    at = np.outer(levels, np.maximum(np.count_nonzero(~np.isnan(x), axis=0) - 1, 0))
    low = np.take_along_axis(ordered, np.floor(at).astype(int), axis=0)
    high = np.take_along_axis(ordered, np.ceil(at).astype(int), axis=0)
    return low + (high - low) * (at % 1) if interpolate else low
