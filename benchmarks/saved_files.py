"""Fuzz `ginicov.load`, under a cap on time and memory. It needs Linux or macOS.

python -m benchmarks.saved_files [--samples 3000] [--seed 0]

Most changes get new checksums, so that they reach what lies behind those.
"""

import argparse
import hashlib
import io
import json
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np

import ginicov as gcov
from benchmarks import files

_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    10**9,
    10**30,
    0.5,
    -1.0,
    1e308,
    "",
    "auto",
    "cluster",
    [],
    {},
    [[]],
]
_CELLS = [0, -1, 2, 1e-310, 1e9, 1e300, np.inf, np.nan]


def seed_files():
    """Return the saved fits that the tests keep."""
    folder = Path(__file__).parents[1] / "tests" / "release"
    return [path.read_bytes() for path in sorted(folder.glob("format-*/*.zip"))]


def members_of(raw):
    """Return the contents of a zip by name."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _change_json(content, rng):
    document = json.loads(content)
    places, waiting = [], [document]
    while waiting:
        holder = waiting.pop()
        for key in list(holder)[:40] if isinstance(holder, dict) else range(min(len(holder), 4)):
            places.append((holder, key))
            if isinstance(holder[key], dict | list):
                waiting.append(holder[key])
    holder, key = places[rng.integers(len(places))]
    if rng.random() < 0.15:
        del holder[key]
    else:
        holder[key] = _VALUES[rng.integers(len(_VALUES))]
    return json.dumps(document).encode()


def _change_array(content, rng):
    array, kind = np.load(io.BytesIO(content)), rng.integers(6)
    if kind < 3 and array.size:
        where = slice(None) if kind == 0 else rng.integers(array.size)
        with np.errstate(all="ignore"):
            array.reshape(-1)[where] = np.array(_CELLS[rng.integers(len(_CELLS))]).astype(
                array.dtype
            )
    elif kind == 3:
        array = array.astype(rng.choice(["f4", "i8", "?", ">f8"]))
    else:
        array = np.atleast_1d(array)[: rng.integers(3)] if kind == 4 else array[..., None]
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def damaged(raw, rng):
    """Return the file with one change."""
    if rng.random() < 0.1:
        return files.damaged(b"!" + raw, rng)[1:]
    members = members_of(raw)
    del members["SHA256SUMS"]
    name = "ginicov.json" if rng.random() < 0.4 else list(members)[rng.integers(1, len(members))]
    if name == "ginicov.json":
        members[name] = _change_json(members[name], rng)
    elif rng.random() < 0.1:
        del members[name]
    else:
        members[name] = _change_array(members[name], rng)
    sums = "".join(f"{hashlib.sha256(v).hexdigest()}  {k}\n" for k, v in members.items())
    return files.zipped(members | {"SHA256SUMS": sums})


def outcome(path):
    """Load and use a fit. Return "read" or "refused", and raise for an error that is not ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numbers that were changed may overflow
            res = gcov.load(path)
            _ = res.cov, res.location, res.n_set_aside, res._repr_html_()
            res.mahalanobis(np.ones((1, len(res.cov))))
    except ValueError as error:
        if not files.is_deliberate(error):
            raise
        return "refused"
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    args, seeds, counts = parser.parse_args(), seed_files(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.zip")
        for raw in seeds:  # so that no child has to import anything
            path.write_bytes(raw)
            outcome(path)
        for k in range(args.samples):
            path.write_bytes(damaged(seeds[k % len(seeds)], np.random.default_rng([args.seed, k])))
            counts[found := files.capped(outcome, path)] += 1
            if found not in ("read", "refused"):
                print(f"{found}: sample {k}", flush=True)
    print(f"Target: each read or refused, in {files.SECONDS} s and {files.MEMORY >> 30} GB.")
    print(dict(counts))
    return counts["read"] + counts["refused"] < args.samples


if __name__ == "__main__":
    sys.exit(main())
