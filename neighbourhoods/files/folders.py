"""Where output may go: one job to a folder, never over the job's own input, and with nothing stale left behind."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from neighbourhoods.errors import InputError, listing
from neighbourhoods.files import authorship, commands, output
from neighbourhoods.files.locks import Lock
from neighbourhoods.files.packing import without_part

LOCK = ".neighbourhoods.lock"


class Kind(NamedTuple):
    """The files of one kind of job.

    Attributes
    ----------
    signs
        The files that show a folder to be of this kind. A kind with none may write into any folder.
    results
        The other files that it may write, which no other job may replace.
    derived
        Files that are made from the results, by this job or a later one, and so go stale with them.
    folders
        Folders of other kinds that it writes.
    """

    signs: tuple[str, ...]
    results: tuple[str, ...] = ()
    derived: tuple[str, ...] = ()
    folders: tuple[str, ...] = ()

    @property
    def files(self) -> tuple[str, ...]:
        return (*self.signs, *self.results, *self.derived)


KINDS = {
    "fit": Kind(
        signs=("fit.json",),
        results=(
            "estimates.csv",
            "tables.txt",
            "posterior.nc",
            "behaviour.npz",
            "reasons.json",
            "solution.npz",
            "area_constants.csv",
            "data.parquet",
            "households.parquet",
            "geography.parquet",
            "area_waves.parquet",
            "pairs.parquet",
        ),
        derived=("forest.png", "trace.png", "report.html", "checks.csv", "checks.png"),
    ),
    "run": Kind(
        signs=("run.json",),
        results=(
            "indicators.csv",
            "effects.csv",
            "mean_effects.csv",
            "appraisal.csv",
            "sensitivity.csv",
            "areas.parquet",
            "geography.parquet",
            "indicators.parquet",
            "decile_moves.parquet",
            "flows.parquet",
            "journeys.parquet",
            "fixed_point.parquet",
            *(f"{name}.csv" for name in ("value_for_money", "units", "sites", "site_origins", "projection")),
            *(f"site_{name}.parquet" for name in ("plots", "counts", "origins")),
            *(f"unit_{name}.parquet" for name in ("areas", "sites", "outlines")),
            "value_parts.parquet",
        ),
        derived=("report.html", "tables.xlsx"),
    ),
    "comparison": Kind(signs=("comparison.json",), results=("options.csv",), derived=("report.html", "tables.xlsx")),
    "backcast": Kind(signs=("backcast.json",), results=("backcast.csv", "scores.csv"), derived=("report.html",)),
    "search": Kind(
        signs=("search.json",),
        results=("candidates.csv", "packages.csv", "budgets.csv", "best.toml"),
        derived=("report.html",),
    ),
    "sweep": Kind(signs=("sweep.json",), results=("sweep.csv",)),
    "demo": Kind(
        signs=("recovery.csv", "panel.parquet"), derived=("report.html", "sorting.gif"), folders=("fit", "run")
    ),
    "check": Kind(signs=(), results=("checks.csv", "checks.png")),
}


class Held:
    """A folder that one job has to itself. Its lock keeps a note, from which a stopped job's successor learns:

    - `kind` and `job`: what was writing here.
    - `saving`: whether it had begun to write its results, which are then unfinished and may be replaced.
    - `others`: files with the names of its results that it did not write, and so may not remove.
    - `written`: the files that it wrote, once it has stopped writing.
    """

    def __init__(self, path: Path, kind: str, lock: Lock, job: str | None) -> None:
        self.path = path
        self.kind = kind
        self._lock = lock
        self._job = job
        self._earlier = lock.read()
        self._note = self._earlier if self._earlier.get("kind") == kind else {}
        self._others: dict[str, tuple[int, int] | None] = {}
        self._cleared = False

    def clear(self) -> None:
        """Remove the results of the job before, just ahead of writing new ones. From now on, a stop can be resumed."""
        self._find_others()  # Again, since files may have been added while the job ran.
        self._note |= {"saving": True, "job": self._job, "written": None, "others": list(self._others)}
        self._cleared = True
        self._lock.write(self._note)
        for name in KINDS[self.kind].files:
            if name not in self._others:
                (self.path / name).unlink(missing_ok=True)

    def enter(self, force: bool) -> None:
        """Refuse a folder that holds another kind of job, or without `force` one whose files would be replaced."""
        kind = KINDS[self.kind]
        unfinished = self._earlier.get("kind") if self._earlier.get("saving") else None
        for found in (*kinds_in(self.path), unfinished) if kind.signs else ():
            if found not in (None, self.kind) and found in KINDS and KINDS[found].signs:
                raise InputError(
                    f"{self.path} is the folder of a {found}, and a {self.kind} would spoil it. Choose another "
                    "folder, or remove that one yourself."
                )
        present = [name for name in (*kind.files, *kind.folders) if (self.path / name).exists()]
        finished = self.kind in kinds_in(self.path) or not kind.signs
        self._find_others()
        others = list(self._others) if finished or unfinished == self.kind else present
        same_job = unfinished == self.kind and self._job is not None and self._note.get("job") == self._job
        in_the_way = [] if same_job or force else present if finished else others
        if in_the_way:
            raise InputError(
                f"{self.path} already holds {listing(in_the_way)}. Choose another place, or overwrite with --force."
            )
        self._note = {"kind": self.kind, "job": None, "saving": False} | self._note | {"others": list(self._others)}
        if kind.signs:
            self._lock.write(self._note)

    def leave(self, finished: bool) -> None:
        """Let go. The note stays only while it has something to tell."""
        if not self._note or not KINDS[self.kind].signs:
            self._lock.release(keep_note=bool(self._earlier))
            return
        untouched = [name for name, version in self._others.items() if _version(self.path / name) == version]
        saving = bool(self._note.get("saving")) and not finished
        if self._cleared:
            self._note["written"] = [name for name in self._present() if name not in untouched]
        listed = bool(untouched or self._note.get("written"))
        wanted = saving or (listed and self.kind in kinds_in(self.path))
        with suppress(OSError):
            if wanted:
                self._lock.write(self._note | {"saving": saving, "others": untouched})
        self._lock.release(keep_note=wanted or (not finished and bool(self._earlier)))

    def _present(self) -> list[str]:
        return [name for name in KINDS[self.kind].files if (self.path / name).exists()]

    def _find_others(self) -> None:
        """Note the files that have the names of results, and that no job of this kind wrote."""
        used = self._note.get("saving") or self.kind in kinds_in(self.path)
        known = (self._note.get("written"), self._note.get("others", ()))
        self._others = {
            name: _version(self.path / name)
            for name in self._present()
            if not (used and authorship.is_ours(self.path / name, self.kind, *known))
        }


_holding: ContextVar[Mapping[Path, Held] | None] = ContextVar("holding", default=None)


@contextmanager
def hold(folder: str | Path, kind: str, *, force: bool, inputs: Iterable[object] = ()) -> Iterator[Held]:
    """Have a folder to oneself while writing one kind of job into it. A job may hold its own folder again.

    Parameters
    ----------
    folder
        It is made if need be, and removed again if the job fails before it writes anything.
    kind
        A key of `KINDS`.
    force
        Whether earlier results of that kind may be replaced.
    inputs
        The job's inputs, which even `force` does not replace. Anything that is not the path of a file is passed over.
    """
    folder = Path(folder)
    _refuse_broken_links(folder)
    read = _files_among(inputs)
    refuse_inputs([folder / name for name in (*KINDS[kind].files, *KINDS[kind].folders)], read)
    holding = _holding.get() or {}
    if (held := holding.get(folder.resolve())) and held.kind == kind:
        yield held
        return
    is_new = not folder.exists()
    held = Held(folder, kind, Lock(_made(folder) / LOCK, folder), commands.identity(read))
    token = _holding.set({**holding, folder.resolve(): held})
    finished = False
    try:
        with output.room_for(folder):
            held.enter(force)
        output.clear_partials(folder)
        yield held
        finished = True
    finally:
        _holding.reset(token)
        held.leave(finished)
        if is_new and not finished:
            with suppress(OSError):
                folder.rmdir()


def hold_if(
    folder: str | Path | None, kind: str, *, force: bool, inputs: Iterable[object] = ()
) -> AbstractContextManager[Held | None]:
    """As `hold`, for a job that need not be saved: with no folder, there is nothing to hold."""
    return nullcontext() if folder is None else hold(folder, kind, force=force, inputs=inputs)


def claim_file(path: str | Path, *, force: bool, inputs: Iterable[object] = ()) -> Path:
    """Check that one file may be written. A command keeps it to itself until it ends. The arguments are `hold`'s."""
    path = Path(path)
    _refuse_broken_links(path)
    refuse_inputs([path], inputs)
    for kind in kinds_in(path.parent):
        if path.name.lower() in (*KINDS[kind].signs, *KINDS[kind].results):
            raise InputError(f"{path} is part of the {kind} in that folder. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    writable(path.parent)
    command = commands.current()
    if command is not None and path.resolve() not in command.outputs:
        command.at_exit.callback(Lock(path.with_name(f".{path.name}.lock"), path).release)
        command.outputs.add(path.resolve())
    if path.exists() and not force:
        raise InputError(f"{path.parent} already holds {path.name}. Choose another place, or overwrite with --force.")
    return path


def writable(folder: str | Path) -> Path:
    """Make a folder if it is not there, and clear it of files that killed jobs left half written."""
    output.clear_partials(_made(Path(folder)))
    return Path(folder)


def _refuse_broken_links(path: Path) -> None:
    for step in (path, *path.parents):
        if step.is_symlink() and not step.exists():
            raise InputError(
                f"{step} is a link that leads nowhere, or back to itself. Mend it, or choose another place."
            )


def _made(folder: Path) -> Path:
    _refuse_broken_links(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    with output.room_for(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} cannot be written to. Choose another folder.")
    return folder


def discard(folder: Path, kind: str) -> None:
    """Remove a job's files, and then its folder if nothing else is in it."""
    with hold(folder, kind, force=True) as held:
        held.clear()
    with suppress(OSError):
        folder.rmdir()


def kinds_in(folder: Path) -> list[str]:
    """The kinds of job whose finished results lie in a folder."""
    return [name for name, kind in KINDS.items() if kind.signs and all(_is_sign(folder / sign) for sign in kind.signs)]


def _is_sign(path: Path) -> bool:
    """Whether a file is there, and if it is a record, whether this package wrote it."""
    return authorship.is_record(path) if path.suffix == ".json" else path.is_file()


def _version(path: Path) -> tuple[int, int] | None:
    """What changes when a file is replaced."""
    return (path.stat().st_ino, path.stat().st_mtime_ns) if path.exists() else None


def _files_among(inputs: Iterable[object]) -> list[Path]:
    """Those inputs that are on disk, with all that the running command has read."""
    command = commands.current()
    paths = {without_part(given)[0] for given in inputs if isinstance(given, str | Path)}
    return [path for path in paths | (command.inputs if command else set()) if os.path.exists(path)]  # noqa: PTH110


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[object]) -> None:
    """Refuse to write files or folders that are, or hold, any of a job's inputs."""
    read = _files_among(inputs)
    for path in filter(Path.exists, outputs):
        for given in read:
            if path.samefile(given) or given.resolve().is_relative_to(path.resolve()):
                raise InputError(
                    f"{given} is an input of this job, and its output would replace it, which even --force does not "
                    "allow. Choose another place for the output."
                )
