"""What the user may say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The command's flags of the same names. None means that the file has to show it."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    sheet: str | None = None
    header: int | None = None
    index: str | None = None
    na: Sequence[str] = ()
    text: Sequence[str] = ()

    def __post_init__(self) -> None:
        for flag, mark in (("--separator", self.separator), ("--thousands", self.thousands)):
            if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '"\r\n+-'):
                raise ValueError(f"{flag} must be one punctuation mark or a space, not {mark!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("--decimal and --thousands must differ.")
        if self.header is not None and self.header < 0:
            raise ValueError("--header must be a line number, or 0 if the file has no header.")

    def refuse(self, kind: str, *names: str) -> None:
        """Raise if any of the options `names`, which do not apply to `kind` of file, is set."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"--{name} does not apply to {kind}.")
