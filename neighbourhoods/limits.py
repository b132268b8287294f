"""Refusing at once a job that cannot fit in this machine's memory."""

import os
from pathlib import Path

from neighbourhoods.errors import InputError

OVERRIDE = "NEIGHBOURHOODS_MEMORY_GB"
_GB = 1e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory() -> float:
    """The bytes that a job may use: the machine's or its container's, or infinity where neither can be read."""
    if stated := os.environ.get(OVERRIDE):
        try:
            return float(stated) * _GB
        except ValueError:
            raise InputError(f"{OVERRIDE} should be a number of gigabytes, not '{stated}'.") from None
    sizes = [float("inf")]
    if hasattr(os, "sysconf"):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    texts = [path.read_text().strip() for path in map(Path, _CONTAINER_LIMITS) if os.access(path, os.R_OK)]
    return min(sizes + [int(text) for text in texts if text.isdigit()])


def require_memory(bytes_needed: float, job: str, remedy: str) -> None:
    """Refuse `job`, such as "This fit", if it needs more than there is. `remedy` is a sentence."""
    if bytes_needed > (room := memory()):
        raise InputError(
            f"{job} needs about {bytes_needed / _GB:,.1f} GB of memory, and there is {room / _GB:,.1f} GB. {remedy} "
            f"To try anyway, set {OVERRIDE} higher."
        )
