"""Which pairs of rows to use."""

import math
from typing import Literal, NamedTuple, Protocol, TypeAlias

from ginicov._arguments import as_count
from ginicov._engine.chunk import Totals

Request: TypeAlias = Literal["all", "auto"] | int

EXACT_UP_TO = 50_000


def check_request(pairs: Request) -> None:
    """Refuse a value of `pairs` that is not "all", "auto" or a positive integer."""
    if not isinstance(pairs, str):
        as_count(pairs, "pairs")
    elif pairs not in ("all", "auto"):
        raise ValueError(
            f"pairs must be 'all', 'auto' or the number of partners for each row, not {pairs!r}."
        )


class Sized(Protocol):
    """What the choice of a design needs to know of the rows."""

    d: int
    totals: Totals
    in_memory: bool


def enough_partners(rows: Sized) -> int:
    """Return the m of an incomplete design that loses under 1.5% of the efficiency."""
    # The design adds a share k / m to the variance. Among the pairwise estimators k is largest for
    # Duembgen's at the normal distribution, where it is below 0.7 (1 + 2 / d). Unequal weights
    # multiply k by the design effect.
    return math.ceil(50 * (1 + 2 / rows.d) * rows.totals.nobs / rows.totals.effective - 1e-9)


class Design(NamedTuple):
    """All pairs, or each row with the next `partners` rows of a shuffled circle."""

    partners: int | None = None
    seed: int = 0

    @classmethod
    def choose(
        cls, pairs: Request, rows: Sized, seed: int, exact_up_to: int = EXACT_UP_TO
    ) -> "Design":
        """Return the design that the argument `pairs` means for a sample."""
        totals, d = rows.totals, rows.d
        sortable = d == 1 and rows.in_memory
        if pairs == "all" or (pairs == "auto" and (totals.stored <= exact_up_to or sortable)):
            return cls(None, seed)
        if pairs == "auto":
            pairs = enough_partners(rows)
            if (
                2 * pairs * totals.nobs > totals.stored**2
                or totals.nobs > 2 * totals.stored + 10**7 // d
            ):
                return cls(None, seed)  # writing out the repeats would cost more
        return cls(int(pairs) if 2 * int(pairs) < totals.nobs - 1 else None, seed)
