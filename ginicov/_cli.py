"""The ``ginicov`` command."""

import argparse
import dataclasses
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import ginicov
from ginicov._data import Table, formula_table, make_table, name_list
from ginicov._data.formula import formula_inputs
from ginicov._files import Contents, FileOptions, read_file
from ginicov._version import __version__

ESTIMATORS: dict[str, tuple[str, dict[str, bool]]] = {
    "gini": ("GiniCov", {}),
    "gini-nonaffine": ("GiniCov", {"affine": False}),
    "kotz": ("KotzCov", {}),
    "tyler": ("TylerCov", {}),
    "duembgen": ("DuembgenCov", {}),
    "sign": ("SignCov", {}),
    "symmetrized-sign": ("SignCov", {"symmetrized": True}),
    "rank": ("RankCov", {}),
    "modified-rank": ("ModifiedRankCov", {}),
    "zonoid": ("ZonoidCov", {}),
    "sample": ("SampleCov", {}),
}
_JSON_FORMAT = 1
# What a shell reports for a process ended by SIGINT or SIGPIPE: 128 plus the signal's number.
_INTERRUPTED, _PIPE_CLOSED = 130, 141

_EXAMPLES = """\
examples:
  ginicov --demo
  ginicov survey.csv --html report.html
  ginicov survey.xlsx --sheet 2024 --formula '~ age + np.log(income) + `hours worked`'
  ginicov survey.dta --formula "~ . - id" --weights weight --estimator duembgen
  ginicov export.txt --encoding cp1250 --decimal , --na=-999
  cat survey.csv | ginicov - --json

A formula is Python code: run only formulas that you trust."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ginicov: error: {' '.join(message.split())} (see ginicov --help)\n")


def _character(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ginicov",
        usage="%(prog)s (FILE | --demo) [options]",
        description="Estimate a robust covariance matrix from a data file.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, xlsx, Parquet or Stata; - reads stdin")
    add("--demo", action="store_true", help="use crime figures of the US states in 2009")
    parser.add_argument("--version", action="version", version=f"ginicov {__version__}")

    add = parser.add_argument_group("analysis").add_argument
    add("--formula", metavar="F", help="the variables, as in '~ a + np.log(b)' (default: all)")
    add(
        "--estimator",
        choices=ESTIMATORS,
        default="gini",
        metavar="E",
        help=f"{', '.join(ESTIMATORS)} (default: gini)",
    )
    add("--weights", metavar="COLUMN", help="the column of sampling weights")
    add("--freq-weights", metavar="COLUMN", help="the column that counts how often a row occurs")

    add = parser.add_argument_group("output").add_argument
    add("--html", metavar="OUT", type=Path, help="also write a report to this file")
    add("--json", action="store_true", help="print JSON instead of the summary")

    add = parser.add_argument_group(
        "reading the file (needed only if it is ambiguous)"
    ).add_argument
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift_jis")
    add("--separator", metavar="CHAR", type=_character, help="a character, 'tab' or 'space'")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--thousands", metavar="CHAR", type=_character, help="the mark between thousands")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", metavar="LINE", type=int, help="the line with the names, from 1; 0 for none")
    add("--index", metavar="COLUMN", help="the column that labels the rows")
    repeatable: dict[str, Any] = {"action": "append", "default": []}
    add("--na", metavar="TEXT", help="another spelling of missing (repeatable)", **repeatable)
    add("--text", metavar="COLUMN", help="treat this column as text (repeatable)", **repeatable)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show must not cost the whole result.
            stream.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    try:
        output, remarks = _run(args)
        for kind, remark in remarks:
            _tell(kind, remark)
        print(output, flush=True)
    except KeyboardInterrupt:
        _tell("error", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more on exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, TypeError, OSError) as error:
        _tell("error", str(error).replace("affine=False", "--estimator gini-nonaffine"))
        return 1
    except Exception as error:
        _tell("error", f"{type(error).__name__}: {error}")
        return 1
    return 0


def _tell(kind: str, message: str) -> None:
    print(f"ginicov: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def _run(args: argparse.Namespace) -> tuple[str, list[tuple[str, str]]]:
    """Return the output and the remarks, which wait so that a failure is a single line."""
    if args.html is not None:
        _check_destination(args.html, args.file)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        title, contents = _load(args)
        table, notes = _tabulate(contents, args)
        name, options = ESTIMATORS[args.estimator]
        results = getattr(ginicov, name)(table, **options).fit()
        output = _as_json(results) if args.json else str(results.summary())
        if args.html is not None:
            results.report(args.html, title=title, notes=notes)
            notes = [*notes, f"Wrote the report to {args.html}."]
    cautions = dict.fromkeys(str(warning.message) for warning in caught)
    return output, [("note", note) for note in notes] + [("warning", text) for text in cautions]


def _check_destination(path: Path, source: str | None) -> None:
    """Fail before a long fit rather than after it."""
    if path.is_dir():
        raise ValueError(f"--html: {path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise ValueError(f"--html: the folder {path.parent} does not exist.")
    if source is not None and path.exists() and os.path.exists(source) and path.samefile(source):
        raise ValueError(f"--html: {path} is the data file. Choose another name.")


def _load(args: argparse.Namespace) -> tuple[str, Contents]:
    """Return a title for the data, and the data."""
    flags = {field.name: getattr(args, field.name) for field in dataclasses.fields(FileOptions)}
    if not args.demo:
        title = "Standard input" if args.file == "-" else Path(args.file).name
        return title, read_file(args.file, FileOptions(**flags))
    for flag, value in flags.items():
        if value not in (None, []):
            raise ValueError(f"--{flag} does not apply to --demo.")
    from statsmodels.datasets import statecrime

    return "Crime in the US states, 2009", Contents(statecrime.load_pandas().data)


def _tabulate(contents: Contents, args: argparse.Namespace) -> tuple[Table, list[str]]:
    """Return the variables to analyse, and notes on all that was left out."""
    frame, text = contents.frame, contents.text
    weights = {"weights": args.weights, "freq_weights": args.freq_weights}
    used = set(weights.values())
    if args.formula is None:
        used |= set(frame.columns.difference(text))
        offered = set(frame.columns)
    else:
        used |= set(formula_inputs(args.formula, frame.columns, skip=text))
        offered = set(formula_inputs(args.formula, frame.columns))
    for name, problem in contents.problems.items():
        if name in used:
            raise ValueError(problem)

    left_out = [name for name in text if name not in used]
    if args.formula is not None:
        table = formula_table(args.formula, frame, context={}, skip=text, **weights)
    elif len(left_out) < frame.shape[1]:
        table = make_table(frame.drop(columns=left_out), **weights)
    else:
        raise ValueError(
            f"No column holds numbers: {name_list(left_out)}. If the file was not split as it "
            "should be, pass --separator, --header or --decimal."
        )

    notes = list(contents.notes)
    if unused := [name for name in left_out if name in offered and name != contents.label]:
        notes.append(f"Left out as text, dates or categories: {', '.join(map(repr, unused))}.")
    if table.n_dropped:
        notes.append(
            f"Dropped {table.n_dropped:,} of {len(frame):,} rows for missing values in "
            f"{name_list(table.missing_by_column.index)}."
        )
    return table, notes


def _as_json(results: Any) -> str:
    fields = {
        "format": _JSON_FORMAT,
        "columns": [str(label) for label in results.cov.columns],
        "nobs": int(results.nobs),
        "n_dropped": int(results.n_dropped),
        "cov": results.cov.to_numpy().tolist(),
        "corr": results.corr.to_numpy().tolist(),
        "location": results.location.tolist(),
    }
    return json.dumps(fields, allow_nan=False)
