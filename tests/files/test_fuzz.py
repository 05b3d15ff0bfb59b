"""benchmarks/files.py runs many more, each under a cap on time and memory."""

import numpy as np

from benchmarks import files


def test_damaged_files_are_read_or_refused(tmp_path):
    seeds, path, found = files.seed_files(tmp_path), tmp_path / "damaged", set()
    # The other formats' parsers are compiled libraries, and belong in a process of their own.
    kinds = ["csv", "untidy", "long", "german", "spaces", "gz", "bz2", "xz", "zip", "xlsx"]
    for k in range(300):
        path.write_bytes(files.damaged(seeds[kinds[k % len(kinds)]], np.random.default_rng(k)))
        found.add(files.outcome(path))
    assert found == {"read", "refused"}
