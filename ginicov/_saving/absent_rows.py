"""The rows of a fit that was saved without them."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

from ginicov._engine import Design, Rows, Runner
from ginicov._engine.chunk import Totals
from ginicov._exceptions import NotAvailable


def refuse(purpose: str) -> NoReturn:
    """Say that something needs the rows."""
    raise NotAvailable(
        f"{purpose or 'This'} needs the rows, and this fit was saved without them. "
        "Fit the data again."
    )


class AbsentRows(Rows):
    """Only the totals of a sample."""

    in_memory = False

    def __init__(self, d: int, totals: Totals) -> None:
        self.d, self.totals = d, totals

    def whole(self, purpose: str) -> NoReturn:
        refuse(purpose)

    def reduce(
        self, function: Callable[..., Any], runner: Runner, combine: Any = operator.add
    ) -> NoReturn:
        self.whole("")

    def thin(self, size: int) -> NoReturn:
        self.whole("")

    def select(self, columns: Any) -> NoReturn:
        self.whole("")

    def pairs(self, design: Design) -> NoReturn:
        self.whole("")
