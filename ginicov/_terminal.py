"""Text that is safe to print."""

import re

# C0 and C1 controls but the newline, and the marks that break a line or reverse its direction.
_CONTROL = re.compile("[\0-\t\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Write out control characters as escapes, so that no name can steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
