"""The ``ginicov`` command."""

import io
import os
import sys
from collections.abc import Sequence

from ginicov._cli.advice import in_flags
from ginicov._cli.arguments import make_parser as _parser
from ginicov._cli.arguments import parse
from ginicov._cli.remarks import Remarks
from ginicov._terminal import printable

__all__ = ["_parser", "main"]

# What a shell reports for a process ended by SIGINT or SIGPIPE: 128 plus the signal's number.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show must not cost the whole result.
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    args, remarks = parse(words), Remarks()
    try:
        # Only now, since it loads pandas.
        from ginicov._cli.run import run

        output = run(args, ["ginicov", *words], remarks)
        _tell(remarks.lines())
        remarks = Remarks()  # or a failure to print would repeat them
        print(printable(output), flush=True)
        return 0
    except KeyboardInterrupt:
        _tell([("error", "interrupted")])
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more on exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, TypeError) as error:
        cause = in_flags(str(error))
        if args.formula is not None:  # which would overrule --auto
            cause = cause.replace(
                "let --auto choose", "pass --auto in place of --formula to choose"
            )
    except OSError as error:
        cause = str(error)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
    _tell([*remarks.lines(), ("error", cause)])
    return 1


def _tell(lines: list[tuple[str, str]]) -> None:
    for kind, message in lines:
        print(printable(f"ginicov: {kind}: {' '.join(message.splitlines())}"), file=sys.stderr)
