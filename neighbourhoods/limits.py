"""Limits on the size of files and jobs, so that what cannot be done is refused at once."""

import os
from pathlib import Path

from neighbourhoods.errors import InputError

OVERRIDE = "NEIGHBOURHOODS_MEMORY_GB"
FILE_OVERRIDE = "NEIGHBOURHOODS_FILE_GB"
FILE_GB = 4.0  # For a file, and for what it unpacks to.
SETTINGS_BYTES = 10_000_000
_GB = 1e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory() -> float:
    """The bytes that a job may use: the machine's or its container's, or infinity where neither can be read."""
    if stated := _stated(OVERRIDE):
        return stated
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


def file_bytes() -> float:
    """The most that a file may hold, packed or unpacked."""
    return _stated(FILE_OVERRIDE) or FILE_GB * _GB


def require_size(size: float, what: str) -> None:
    """Refuse a file that is over the limit. `what` starts the message: "big.csv holds", "big.zip unpacks to"."""
    if size > (most := file_bytes()):
        raise InputError(
            f"{what} more than the limit of {most / _GB:g} GB. Keep only the rows and columns that you need, "
            f"or set {FILE_OVERRIDE} higher."
        )


def _stated(variable: str) -> float | None:
    if not (text := os.environ.get(variable)):
        return None
    try:
        gigabytes = float(text)
    except ValueError:
        gigabytes = 0
    if not gigabytes > 0:
        raise InputError(f"{variable} should be a positive number of gigabytes, not '{text}'.")
    return gigabytes * _GB
