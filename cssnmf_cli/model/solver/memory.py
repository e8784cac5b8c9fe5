"""Refusing a solve that would not fit in memory, before it starts."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.solver.iterate import bytes_needed

# The rest is left for the data and the clustering.
_USABLE_SHARE = 0.8


def available_memory() -> int:
    """Free bytes, within the limit of a container or batch job if there is one."""
    limits = [psutil.virtual_memory().available]
    root = Path("/sys/fs/cgroup")
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                file = "memory.limit_in_bytes" if controllers else "memory.max"
                with suppress(OSError, ValueError):  # no such controller, or "max"
                    limits.append(int((root / controllers / folder / file).read_text()))
    return min(limits)


def require_memory_for_solve(n: int) -> None:
    """Raise InputError unless a solve on `n` pixels fits."""
    available = available_memory()
    usable = _USABLE_SHARE * available
    if bytes_needed(n) > usable:
        fits = int(math.sqrt(usable / bytes_needed(1024)) * 1000)
        raise InputError(
            f"solving on {n:,} pixels needs {bytes_needed(n) / 1e9:,.1f} GB of memory and "
            f"{available / 1e9:.1f} GB is available: use --sample {fits} or less"
        )
