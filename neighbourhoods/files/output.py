"""Writing results so that nothing is lost, and opening stored formats."""

import errno
import hashlib
import io
import json
import os
import re
import socket
import threading
import time
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError
from neighbourhoods.files.packing import PARQUET_ENDINGS
from neighbourhoods.version import __version__

FORMATS = {
    "backcast": 1,
    "behaviour": 2,
    "checkpoint": 1,
    "comparison": 1,
    "download": 1,
    "drafts": 1,
    "fit": 2,
    "geography": 1,
    "part": 1,
    "reasons": 2,
    "run": 2,
    "search": 1,
    "start": 1,
    "sweep": 1,
    "title": 1,
    "truth": 1,
}
_ABANDONED = 86_400  # Seconds. No job takes so long over one file.


def machine() -> str:
    """A mark of this machine, or of this container: of the place within which a process's number means something."""
    namespace = Path("/proc/self/ns/pid")
    place = f"{socket.gethostname()} {namespace.stat().st_ino if os.path.exists(namespace) else ''}"  # noqa: PTH110
    return hashlib.sha256(place.encode()).hexdigest()[:8]


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only once it is wholly written."""
    path = Path(path)
    partial = path.with_name(f".partial-{machine()}.{os.getpid()}-{threading.get_native_id()}-{path.name}")
    try:
        with room_for(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            if partial.is_file():
                with partial.open("rb+") as written:
                    os.fsync(written.fileno())  # Or a power cut could leave the new name on an empty file.
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def room_for(path: Path) -> Iterator[None]:
    """Say plainly that the disk is full, if it fills while `path` is written."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        advice = f"There is no room to write {path}. Earlier files are whole. Free some space and try again."
        raise OSError(error.errno, advice) from None


def check_ending(path: str | Path, endings: tuple[str, ...]) -> str:
    ending = Path(path).suffix.lower()
    if ending not in endings:
        raise InputError(f"{path}: the name should end in {' or '.join(endings)}.")
    return ending


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write Parquet or CSV, by the ending. In CSV, a cell or header that a spreadsheet would run gets a quote."""
    ending = check_ending(path, (".csv", *PARQUET_ENDINGS))
    with atomic(path) as partial:
        if ending != ".csv":
            table.to_parquet(partial, index=False)
            return
        text = [name for name, column in table.items() if not pd.api.types.is_numeric_dtype(column)]
        inert = {name: table[name].map(_inert, na_action="ignore") for name in text}
        table = table.assign(**inert)
        table.to_csv(partial, index=False, header=[*map(_inert, table.columns)], lineterminator="\n")


def write_netcdf(tree: Any, path: str | Path) -> None:
    """Write an xarray tree. It is built in memory, because HDF5 can crash the interpreter when a disk fills up."""
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf")
    with atomic(path) as partial:
        partial.write_bytes(content.getbuffer())


def write_text(text: str, path: str | Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def stamped(kind: str, record: Mapping[str, Any], indent: int | None = 2) -> str:
    """A record as JSON, under the version of its format and of the package."""
    stamp = {"format": kind, "format_version": FORMATS[kind], "package_version": __version__}
    return json.dumps(stamp | dict(record), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def unstamped(kind: str, text: str | bytes, source: Path) -> dict[str, Any]:
    """The record that `stamped` wrote, if this release can read its format."""
    try:
        record = json.loads(text)
        found = record.pop("format")
        version = int(record.pop("format_version"))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{source} is damaged, or was not written by neighbourhoods.") from None
    if found != kind:
        raise InputError(f"{source} holds a {found}, not a {kind}.")
    if version > FORMATS[kind]:
        raise InputError(
            f"{source} is in {kind} format {version}, and this release reads up to {FORMATS[kind]}. "
            "Upgrade neighbourhoods."
        )
    record.pop("package_version", None)
    return record


def read_record(folder: str | Path, kind: str) -> dict[str, Any]:
    """The JSON record that marks a folder as a finished fit or run."""
    path = Path(folder) / f"{kind}.json"
    if not path.is_file():
        raise InputError(f"{folder} holds no {path.name}. Give the folder of a finished {kind}.")
    return unstamped(kind, path.read_bytes(), path)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Damage anywhere raises ValueError.

    NumPy alone checks an array's sum only if it reads to the end, which a damaged shape prevents, and misses the arrays
    that a damaged directory no longer lists.
    """
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                arrays = {
                    name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                    for name in archive.namelist()
                }
        except (zipfile.BadZipFile, EOFError, RuntimeError, zlib.error) as error:
            raise ValueError(error) from None
        file.seek(-12, os.SEEK_END)  # The archive's own count of its members.
        if int.from_bytes(file.read(2), "little") != len(arrays):
            raise ValueError("some of its arrays are lost")
    return arrays


def digest(*tables: pd.DataFrame) -> str:
    """A SHA-256 hash of the headers and values of some tables."""
    hashed = hashlib.sha256()
    for table in tables:
        hashed.update(repr(list(table.columns)).encode())
        if len(table.columns):
            hashed.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return hashed.hexdigest()


def clear_partials(folder: Path) -> None:
    """Remove what killed processes left half written: at once if they ran here, and otherwise after a day."""
    for partial in folder.glob(".partial-*"):
        writer = re.match(rf"\.partial-{machine()}\.(\d{{1,9}})-", partial.name)
        with suppress(OSError):
            if (writer and _is_dead(int(writer[1]))) or time.time() - partial.stat().st_mtime > _ABANDONED:
                partial.unlink()


def _is_dead(process: int) -> bool:
    """Only POSIX can ask harmlessly whether a process lives."""
    try:
        if os.name == "posix":
            os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def shown_path(path: str | Path) -> str:
    """A file as messages speak of it. One that was uploaded to the app has just the name that it came with."""
    upload = re.fullmatch(r"[0-9a-f]{8}-(.+)", Path(path).name) if Path(path).parent.name == "uploads" else None
    return upload[1] if upload else str(path)


def shown_name(path: str | Path) -> str:
    return Path(shown_path(path)).name
