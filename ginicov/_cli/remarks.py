"""What the command says on standard error besides a failure."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ginicov._cli.advice import in_flags


class Remarks:
    """Notes on what was skipped or assumed, the files written, and warnings.

    They are printed when the command ends, also if it fails, because they often tell why it did.
    """

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.written: list[str] = []
        self.warnings: dict[str, None] = {}  # in order, and each only once

    @contextmanager
    def collecting(self, prefix: str = "") -> Iterator[None]:
        """Keep the warnings that are given within the block, with their advice in flags."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            try:
                yield
            finally:
                self.warnings |= {prefix + in_flags(str(w.message)): None for w in caught}

    def lines(self) -> list[tuple[str, str]]:
        """Return each remark with its kind."""
        notes = [("note", note) for note in self.notes + self.written]
        return notes + [("warning", warning) for warning in self.warnings]
