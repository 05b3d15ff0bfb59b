"""The file reader: its speed on a long CSV, its false alarms, and fuzzing.

python -m benchmarks.files speed [--megabytes 200]
python -m benchmarks.files alarms [--samples 2000]
python -m benchmarks.files fuzz [--samples 3000] [--seed 0]

`speed` and `fuzz` need Linux or macOS.
"""

import argparse
import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ginicov._files import read_file

SECONDS, MEMORY = 10, 2 << 30


def speed(folder, megabytes):
    """Read one table with and without extras, each in a process of its own."""
    x = np.random.default_rng(0).standard_t(5, (10_000, 10)).round(6) + 1
    block = pd.DataFrame(x).to_csv(header=False, index=False, float_format="%.6f")
    repeats = round(megabytes * 1e6 / len(block))
    header = ",".join("abcdefghij") + "\n"
    total = ",".join(f"{value:.6f}" for value in repeats * x.sum(axis=0)) + "\n"
    cases = {
        "plain": ("", "", ""),
        "title": ("Returns, daily\n\n", "", ""),
        "footer": ("", "", "\nSource: simulated\n"),
        "total row": ("", "", total),
        "comment halfway": ("", "# checked to here\n", ""),
    }
    program = (
        "import resource, sys, time; from ginicov._files import read_file; "
        "start = time.process_time(); rows = len(read_file(sys.argv[1]).frame); "
        "print(rows, time.process_time() - start, resource.getrusage(0).ru_maxrss)"
    )
    print(f"{megabytes} MB, {repeats * len(x):,} rows. Target: about as the plain file.")
    print(f"{'file':16}{'rows':>12}{'CPU s':>8}{'peak MB':>9}")
    for name, (above, between, below) in cases.items():
        path = folder / "long.csv"
        with path.open("w") as file:
            file.write(above + header)
            file.writelines(block + between * (k == repeats // 2) for k in range(repeats))
            file.write(below)
        said = subprocess.check_output([sys.executable, "-c", program, path])
        rows, seconds, peak = map(float, said.split())
        peak /= 1e6 if sys.platform == "darwin" else 1e3
        print(f"{name:16}{rows:12,.0f}{seconds:8.1f}{peak:9.0f}", flush=True)


def public_data():
    """Return every data set that statsmodels and scikit-learn ship as a table."""
    import sklearn.datasets
    import statsmodels.datasets

    modules = vars(statsmodels.datasets).items()
    found = {name: m.load_pandas().data for name, m in modules if hasattr(m, "load_pandas")}
    for name in ["breast_cancer", "diabetes", "digits", "iris", "linnerud", "wine"]:
        found[name] = getattr(sklearn.datasets, f"load_{name}")(as_frame=True).frame
    return found


def random_table(rng):
    """Return a table of any size, distribution and rounding, with no summary row in it."""
    shape = int(rng.choice([5, 8, 15, 40, 200])), int(rng.choice([1, 2, 3, 6, 20]))
    x = [
        lambda: rng.normal(size=shape),
        lambda: rng.normal(50, 10, shape),
        lambda: rng.standard_cauchy(shape),
        lambda: rng.lognormal(2, 1.5, shape),
        lambda: rng.lognormal(2, 1.5, (shape[0], 1)) * rng.lognormal(0, 0.2, shape),
        lambda: rng.poisson(rng.choice([0.3, 3, 30]), shape),
        lambda: rng.integers(1, 6, shape),
        lambda: rng.exponential(size=shape).cumsum(axis=0),
    ][rng.integers(8)]()
    frame = pd.DataFrame(x.round(rng.choice([0, 1, 2, 6]))).add_prefix("v")
    return frame.rename("r{}".format).rename_axis("name")


def alarms(folder, samples):
    """Count notes on clean tables, and the totals found when one is added with no telling word."""
    path, rng = folder / "table", np.random.default_rng(0)
    data, noted = public_data(), []
    for name, frame in data.items():
        for kind in ("csv", "xlsx"):
            with path.open("wb") as file:
                (frame.to_csv if kind == "csv" else frame.to_excel)(file, index=False)
            contents = read_file(path)
            if contents.notes or contents.problems or contents.cautions:
                noted.append(f"{name}.{kind}")
    print(f"Notes on {len(data)} public data sets as CSV and xlsx (target none): {noted or 'none'}")

    counts = Counter()
    for _ in range(samples):
        frame = random_table(rng)
        frame.to_csv(path)
        contents = read_file(path)
        counts["lost"] += len(contents.frame) < len(frame)
        counts["doubted"] += len(contents.frame) == len(frame) and bool(contents.notes)
        frame.loc["r999"] = frame.sum().round(6)
        frame.to_csv(path)
        contents = read_file(path)
        outcome = "skipped" if "r999" not in contents.frame.index else "missed"
        width = ["1", "2", "3+"][min(frame.shape[1], 3) - 1]
        counts[width, "noted" if outcome == "missed" and contents.notes else outcome] += 1
    print(
        f"Of {samples} clean tables, {counts['lost']} lost a row, {counts['doubted']} got a note."
    )
    for width in ("1", "2", "3+"):
        parts = (
            f"{counts[width, outcome]} {outcome}" for outcome in ("skipped", "noted", "missed")
        )
        print(f"A total under {width} columns: {', '.join(parts)}")


def zipped(members):
    """Return a zip of these names and contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def seed_files(folder):
    """Return one small table in every format that can be written."""
    import pyreadstat

    from tests.files.tables import as_ods, as_xls

    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 2)).round(2), columns=["a", "b"])
    frame = frame.assign(k=list("ABCDEFGHIJKL"), g=[1, 2] * 6)
    writers = {
        "xlsx": lambda path: frame.to_excel(path, index=False),
        "parquet": lambda path: frame.set_index("k").to_parquet(path),
        "dta": lambda path: frame.to_stata(path, version=118, value_labels={"g": {1: "x"}}),
        "old.dta": lambda path: frame.to_stata(path, version=114),
        "sav": lambda path: pyreadstat.write_sav(
            frame, path, variable_value_labels={"g": {1: "x"}}
        ),
        "por": lambda path: pyreadstat.write_por(frame, path),
        "xpt": lambda path: pyreadstat.write_xport(frame, path),
    }
    found = {}
    for kind, write in writers.items():
        write(str(folder / f"seed.{kind}"))
        found[kind] = (folder / f"seed.{kind}").read_bytes()
    text = frame.to_csv(index=False)
    untidy = f'Title\n\n{text}Total,1,"a\nb",\n\nSource: x\n\n{text}'
    long = text + text.split("\n", 1)[1] * 30
    return found | {
        "xls": as_xls({"a": text}),
        "ods": as_ods({"a": text}),
        "csv": text.encode(),
        "untidy": untidy.encode(),
        "long": long.encode(),
        "german": untidy.replace(",", ";").replace(".", ",").encode("utf-16"),
        "spaces": text.replace(",", " ").encode(),
        "gz": gzip.compress(text.encode(), mtime=0),
        "bz2": bz2.compress(text.encode()),
        "xz": lzma.compress(text.encode()),
        "zip": zipped({"a.csv": text}),
    }


_PIECES = [
    *(bytes([mark]) for mark in b'",;\t\n\r .-#%$()e0\0\xff'),
    *(b"\n\n", b"1e999", b"inf", b"9" * 400, b"\xff\xff\xff\x7f", b"#DIV/0!", b"TRUE", b"\x1b[2J"),
    *("\N{SUPERSCRIPT TWO}".encode(), "\N{ARABIC-INDIC DIGIT ONE}".encode(), "\u2028".encode()),
]


def damaged(raw, rng):
    """Return the bytes with a few changes. Those of a workbook are mostly made inside its zip."""
    if raw.startswith(b"PK") and rng.random() < 0.7:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        sheets = [name for name in members if "worksheets" in name or name == "content.xml"]
        name = rng.choice(sheets * 8 + list(members))
        return zipped(members | {name: damaged(members[name], rng)})
    data = bytearray(raw)
    for _ in range(rng.geometric(0.3)):
        at, span = rng.integers(len(data) + 1), rng.geometric(0.1)
        piece, change = _PIECES[rng.integers(len(_PIECES))], rng.integers(11) // 2
        if change == 0:
            data[at : at + 1] = rng.bytes(1)
        elif change == 1:
            data[at : at + len(piece)] = piece
        elif change == 2:
            data[at:at] = piece
        elif change == 3:
            del data[at : at + span]
        elif change == 4:
            data[at:at] = data[at : at + span] * rng.geometric(0.1)
        else:
            del data[at:]
    return bytes(data)


def is_deliberate(error):
    """Tell whether the package raised an error itself, as a sentence."""
    trace = error.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    return trace.tb_frame.f_globals["__name__"].startswith("ginicov.") and str(error).endswith(".")


def outcome(path):
    """Return "read" or "refused", and raise for a warning or an error that is not the reader's."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            read_file(path)
        except ValueError as error:
            if not is_deliberate(error):
                raise
            return "refused"
    return "read"


def capped(outcome, path):
    """Find the outcome in a child process, which has caps on time and memory and may crash."""
    import resource
    import traceback

    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return {0: "read", 1: "refused", 2: "unclear error"}.get(status, f"signal {-status}")
    try:
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        os._exit(outcome(path) == "refused")
    except BaseException:
        traceback.print_exc(limit=-2)
        os._exit(2)


def fuzz(folder, samples, seed):
    """Read damaged files, and keep those that give neither a result nor a clear error."""
    import openpyxl  # noqa: F401 (loaded once, not in each child)

    seeds, counts, path, slowest = seed_files(folder), Counter(), folder / "damaged", 0.0
    for k in range(samples):
        kind = list(seeds)[k % len(seeds)]
        path.write_bytes(damaged(seeds[kind], np.random.default_rng([seed, k])))
        start = time.perf_counter()
        counts[found := capped(outcome, path)] += 1
        slowest = max(slowest, time.perf_counter() - start)
        if found not in ("read", "refused"):
            kept = path.replace(Path(tempfile.gettempdir(), f"ginicov-fuzz-{seed}-{k}.{kind}"))
            print(f"{found}: {kept}", flush=True)
    print(f"Target: each read or refused, in {SECONDS} s and {MEMORY >> 30} GB.")
    print(f"{dict(counts)}; the slowest took {slowest:.1f} s.")
    return counts["read"] + counts["refused"] < samples


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["speed", "alarms", "fuzz"])
    parser.add_argument("--megabytes", type=int, default=200)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.part == "speed":
            return speed(Path(folder), args.megabytes)
        if args.part == "alarms":
            return alarms(Path(folder), args.samples or 2000)
        return fuzz(Path(folder), args.samples or 3000, args.seed)


if __name__ == "__main__":
    sys.exit(main())
