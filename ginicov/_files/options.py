"""What the user may say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from ginicov._arguments import as_flag


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The arguments of `read`, which are the command's flags. None leaves it to the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    sheet: str | None = None
    header: int | None = None
    index: str | None = None
    na: Sequence[str] = ()
    text: Sequence[str] = ()
    keep_totals: bool = False
    codes: bool = False

    def __post_init__(self) -> None:
        for name in ("encoding", "separator", "decimal", "thousands", "sheet", "index"):
            if not isinstance(value := getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, not {value!r}.")
        for name, mark in (("separator", self.separator), ("thousands", self.thousands)):
            if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '"\r\n+-\0'):
                raise ValueError(f"{name} must be one punctuation mark or a space, not {mark!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("decimal= and thousands= must differ.")
        wanted = "header must be a line number counted from 1, or 0 if the file has no header."
        if isinstance(self.header, bool) or not isinstance(self.header, Integral | None):
            raise TypeError(wanted)
        if self.header is not None and self.header < 0:
            raise ValueError(wanted)
        as_flag(self.keep_totals, "keep_totals")
        as_flag(self.codes, "codes")

    def refuse(self, kind: str, *names: str) -> None:
        """Raise if any of the options `names`, which do not apply to `kind` of file, is set."""
        for name in names:
            if (value := getattr(self, name)) is not None and value is not False:
                raise ValueError(f"{name}= does not apply to {kind}.")
