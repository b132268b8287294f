"""A lock on a file, which the operating system lets go of when its holder dies.

On some network drives such a lock binds only its own machine. So the holder also names its machine in the file, and
touches the file every second. Whoever finds another machine's name there watches the file before taking it.
"""

import errno
import json
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from neighbourhoods.errors import InputError, notice
from neighbourhoods.files.output import machine

_TAKEN = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_LARGEST_NOTE = 1 << 16
_BEAT = 1.0  # Seconds.
_BEATS_WATCHED = 8


class Lock:
    """An exclusive lock, taken at once or refused. Its file can hold a note for whoever takes it next.

    Parameters
    ----------
    path
        The lock's file, which is made if it is not there.
    guarded
        What the lock stands for, as messages should name it.
    """

    def __init__(self, path: Path, guarded: Path) -> None:
        self._path = path
        while True:
            self._file = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
            self._take(guarded)
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._file), path.stat()):
                    break
            os.close(self._file)  # Its last holder removed the file just as we opened it.
        self._released = threading.Event()
        if self._contents().get("machine", machine()) != machine() and self._is_touched():
            self._refuse(guarded)
        with suppress(OSError):
            self.write(self.read())
        threading.Thread(target=self._touch, daemon=True).start()

    def read(self) -> dict[str, Any]:
        """The note that the last holder left, or an empty one."""
        return {key: value for key, value in self._contents().items() if key != "machine"}

    def _contents(self) -> dict[str, Any]:
        os.lseek(self._file, 0, os.SEEK_SET)
        try:
            note = json.loads(os.read(self._file, _LARGEST_NOTE))
        except ValueError:
            return {}
        return note if isinstance(note, dict) else {}

    def write(self, note: dict[str, Any]) -> None:
        """Replace the note. It is written in place, so that a disk that has since filled up still has room for it."""
        holder = {} if self._released.is_set() else {"machine": machine()}
        content = json.dumps(note | holder).encode().ljust(os.fstat(self._file).st_size)
        os.lseek(self._file, 0, os.SEEK_SET)
        os.write(self._file, content)
        os.fsync(self._file)

    def release(self, keep_note: bool = False) -> None:
        """Let go, and remove the file unless its note is still wanted."""
        self._released.set()
        if keep_note:
            with suppress(OSError):
                self.write(self.read())
        if not keep_note and sys.platform != "win32":
            self._path.unlink(missing_ok=True)
        os.close(self._file)
        if not keep_note and sys.platform == "win32":  # Windows removes only files that nobody has open.
            with suppress(OSError):
                self._path.unlink()

    def _touch(self) -> None:
        while not self._released.wait(_BEAT):
            with suppress(OSError):
                os.utime(self._path)

    def _is_touched(self) -> bool:
        """Whether the file changes while it is watched. Opening it anew makes a network drive ask its server."""
        seen = set()
        for _ in range(_BEATS_WATCHED):
            try:
                with self._path.open("rb") as file:
                    seen.add(os.fstat(file.fileno()).st_mtime_ns)
            except FileNotFoundError:
                return True
            if len(seen) > 1:
                return True
            time.sleep(_BEAT)
        return False

    def _take(self, guarded: Path) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._file, msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _TAKEN:
                notice(f"The file system of {guarded} has no locks. Make sure that no other job writes there.")
                return
            self._refuse(guarded)

    def _refuse(self, guarded: Path) -> None:
        os.close(self._file)
        raise InputError(
            f"Another job is writing to {guarded}. Wait for it to end, stop it, or choose another place."
        ) from None
