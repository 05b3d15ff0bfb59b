"""The command's flags. Nothing here loads NumPy or pandas, so that --help is quick."""

import argparse
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from ginicov._terminal import printable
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
    "mcd": ("MCDCov", {}),
}

# The estimators that are not affine equivariant, and so can be fitted with a constant column.
TAKE_CONSTANTS = {"gini-nonaffine", "sign", "symmetrized-sign", "rank", "modified-rank"}
# The estimators that take every option that --auto may choose.
TAKE_ALL_OPTIONS = {"gini", "duembgen", "sample"}

_FIT_OPTIONS = (
    *("auto", "groups", "formula", "gross_outliers", "resistant", "estimator", "weights"),
    *("freq_weights", "shrinkage", "impute", "by", "cluster", "hac", "html", "save"),
)
_AMOUNT = r"(?i)auto|[-+]?[\d.,]+(e[-+]?\d+|%)?"

_EXAMPLES = """\
examples:
  ginicov --demo
  ginicov survey.csv --auto --html report.html
  ginicov penguins.csv --groups species --formula "length + depth ~ sex"
  ginicov survey.xlsx --sheet 2024 --formula '~ age + np.log(income) + `hours worked`'
  ginicov survey.dta --formula "~ . - id" --weights weight --estimator duembgen
  ginicov history.parquet --gross-outliers --hac --save fit.zip
  ginicov today.csv --against fit.zip --rows checked.csv
  ginicov export.txt --encoding cp1250 --decimal , --na=-999
  cat survey.csv | ginicov - --json

A formula is Python code: run only formulas that you trust."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        line = printable(" ".join(message.split()))
        self.exit(2, f"ginicov: error: {line} (see ginicov --help)\n")


def _character(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _amount(text: str) -> str | float:
    with suppress(ValueError):
        if text == "auto" or 0 <= float(text) <= 1:
            return text if text == "auto" else float(text)
    raise argparse.ArgumentTypeError(f"must be auto or a number from 0 to 1, not {text!r}")


def _probability(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number between 0 and 1, not {text!r}")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of the command's arguments."""
    parser = _Parser(
        prog="ginicov",
        usage="%(prog)s (FILE | --demo) [options]",
        description="Estimate a robust covariance matrix from a data file.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    repeatable: dict[str, Any] = {"action": "append", "default": []}
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, TSV, xlsx, xls, ods, Parquet, Stata, SPSS or SAS; - reads stdin",
    )
    add("--demo", action="store_true", help="use crime figures of the US states in 2009")
    parser.add_argument("--version", action="version", version=f"ginicov {__version__}")

    analysis = parser.add_argument_group("analysis")
    add = analysis.add_argument
    add("--auto", action="store_true", help="choose the variables and options that no flag gives")
    add("--groups", metavar="COLUMN", help="estimate the scatter within this column's groups")
    add(
        "--formula",
        metavar="F",
        help="the variables, as in '~ a + np.log(b)', or with covariates, as in 'a + b ~ age' "
        "(default: all number columns)",
    )
    outliers = analysis.add_mutually_exclusive_group().add_argument
    outliers(
        "--gross-outliers",
        action="store_true",
        help="set aside rows that are too far for the data's own tail",
    )
    outliers(
        "--resistant",
        action="store_true",
        help="keep only the tightest core of the rows, which also discards a valid long tail",
    )
    add(
        "--estimator",
        choices=ESTIMATORS,
        default="gini",
        metavar="E",
        help=f"{', '.join(ESTIMATORS)} (default: gini)",
    )
    add("--weights", metavar="COLUMN", help="the column of sampling weights")
    add("--freq-weights", metavar="COLUMN", help="the column that counts how often a row occurs")
    add(
        "--shrinkage",
        nargs="?",
        const="auto",
        type=_amount,
        metavar="X",
        help="for as many columns as rows: auto (if X is left out), or from 0 to 1",
    )
    add("--impute", action="store_true", help="keep rows with missing values, by imputing them")
    add("--by", metavar="COLUMN", help="fit each group of rows by itself")

    group = parser.add_argument_group("standard errors for dependent rows")
    add = group.add_mutually_exclusive_group().add_argument
    add("--cluster", metavar="COLUMN", help="rows in clusters (twice for two-way)", **repeatable)
    add("--hac", action="store_true", help="rows in time order")

    add = parser.add_argument_group("output").add_argument
    add("--html", metavar="OUT", type=_path, help="also write a report to this file")
    add("--save", metavar="OUT", type=_path, help="also save the fit, for ginicov.load")
    add("--rows", metavar="OUT", type=_path, help="also write a CSV that judges each row")
    add("--json", action="store_true", help="print JSON instead of the summary")

    add = parser.add_argument_group("checking new rows").add_argument
    add("--against", metavar="FIT", type=_path, help="judge FILE's rows by a fit from --save")
    add(
        "--outlier-alpha",
        metavar="P",
        type=_probability,
        default=0.025,
        help="the share of ordinary rows that --against and --rows flag (default: 0.025)",
    )
    add("--trusted", action="store_true", help="let the saved fit's formula run as code")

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
    add("--na", metavar="TEXT", help="another spelling of missing (repeatable)", **repeatable)
    add("--text", metavar="COLUMN", help="treat this column as text (repeatable)", **repeatable)
    add("--keep-totals", action="store_true", help="keep rows that sum or average the others")
    add("--codes", action="store_true", help="read labelled SPSS or Stata variables as numbers")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments. What follows ``--shrinkage`` is its amount only if it could be one."""
    words = list(argv)
    end = words.index("--") if "--" in words else len(words)
    for k in range(end - 1):
        if words[k] == "--shrinkage" and not re.fullmatch(_AMOUNT, words[k + 1]):
            words[k] = "--shrinkage=auto"
    parser = make_parser()
    args = parser.parse_args(words)
    if args.against is None and args.trusted:
        parser.error("--trusted applies only to --against")
    judges = args.against is not None or args.rows is not None
    if not judges and args.outlier_alpha != parser.get_default("outlier_alpha"):
        parser.error("--outlier-alpha applies only to --against and --rows")
    for name in () if args.against is None else _FIT_OPTIONS:
        if vars(args)[name] != parser.get_default(name):
            parser.error(f"--{name.replace('_', '-')} is for a new fit, and --against makes none")
    return args
