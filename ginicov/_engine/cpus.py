"""How many CPUs this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from numbers import Integral
from pathlib import Path, PurePosixPath

from ginicov._arguments import as_count


def usable_cpus() -> int:
    """Return the CPUs that the process's affinity and its container's quota allow."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cpus or 1, cpu_quota() or cpus or 1)


def default_workers() -> int:
    """Return the usable CPUs, at most ``OMP_NUM_THREADS``."""
    cpus, limit = usable_cpus(), os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cpus, int(limit)) if limit.isdecimal() and int(limit) > 0 else cpus


def workers_for(n_jobs: object) -> int | None:
    """Return scikit-learn's `n_jobs` as `workers`: -1 is all usable CPUs, and -2 all but one."""
    if isinstance(n_jobs, Integral) and int(n_jobs) < 0:
        return max(usable_cpus() + 1 + int(n_jobs), 1)
    return None if n_jobs is None else as_count(n_jobs, "n_jobs")


@cache
def cpu_quota(process: str = "/proc/self") -> int | None:
    """Return the tightest quota of the process's control groups in CPUs, rounded up."""
    quotas = []
    with suppress(OSError, ValueError, IndexError):  # no Linux, or no such files to be seen
        for folder, files in _control_groups(Path(process)):
            with suppress(OSError, ValueError):  # no quota here: no file, or "max"
                words = " ".join((folder / name).read_text() for name in files).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _control_groups(process: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield the folder of each group that holds the process, and the files of its quota."""
    groups: dict[str, PurePosixPath] = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system[0] == "cgroup2" and "" in groups:
            group, files = groups[""], ["cpu.max"]
        elif system[0] == "cgroup" and "cpu" in system[-1].split(",") and "cpu" in groups:
            group, files = groups["cpu"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        # A container sees the hierarchy from its own group down.
        root, folder = mount[3], Path(mount[4])
        inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        for holder in (inner, *inner.parents):
            yield folder / holder, files
