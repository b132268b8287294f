"""All that the app may read and write: the inputs named when it was started, and its own folder."""

import itertools
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from neighbourhoods.app.run_folders import SCENARIO, TITLE, entry_of, inner_runs, kind_of, record_in
from neighbourhoods.app.uploads import Uploads
from neighbourhoods.choice.sources import BUILT_IN, read_behaviour
from neighbourhoods.errors import InputError
from neighbourhoods.files.folders import LOCK, discard, hold, kinds_in, writable
from neighbourhoods.files.output import stamped, write_text
from neighbourhoods.geography.generate import generate_region
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.scenarios.execution.store import PARTS

_LONGEST_TITLE = 80
_RUN_NAME = re.compile(r"run-(\d+)")


class Workspace:
    """The app's inputs and its folder.

    Attributes
    ----------
    geography, geography_file
        The markets on offer, and the absolute path of their file, which is None for the generated region.
    models
        For the keys `behaviour` and `reasons`, what each name on offer stands for in a scenario file.
    cache
        The folder of calibrated starts, which all runs share.
    """

    def __init__(
        self, folder: Path, geography: Path | None = None, markets: Sequence[str] = (), behaviours: Sequence[Path] = ()
    ) -> None:
        self.folder = folder.resolve()
        self.geography_file = geography and geography.resolve()
        whole = generate_region() if self.geography_file is None else read_geography(self.geography_file)
        self.geography = whole.market(*markets)
        own: dict[str, str | Path] = {}
        for path in map(Path.resolve, behaviours):
            read_behaviour(path)
            own[str(path) if path.name in {*own, *BUILT_IN} else path.name] = path
        self.models: dict[str, dict[str, str | Path]] = {
            "behaviour": own | {name: name for name in BUILT_IN},
            "reasons": {"eluru2009": "eluru2009"},
        }
        self.uploads = Uploads(self.folder / "uploads")
        self.cache = self.folder / "starts"
        for kind in kinds_in(self.folder):
            raise InputError(f"{folder} is the folder of a {kind}. Give the app one of its own, or this one's parent.")
        writable(self.folder)

    def new_run(self, scenario: str) -> str:
        """Make the next numbered folder, put the text of a scenario file in it, and return its name."""
        numbers = [int(match[1]) for path in self.folder.iterdir() if (match := _RUN_NAME.fullmatch(path.name))]
        for number in itertools.count(max(numbers, default=0) + 1):
            folder = self.folder / f"run-{number}"
            try:
                folder.mkdir()
            except FileExistsError:  # Another app on this folder has just taken the number.
                continue
            break
        write_text(scenario, folder / SCENARIO)
        return folder.name

    def run_folder(self, name: str) -> Path:
        """The folder of a run. It is looked up among those that exist, so a name cannot lead anywhere else."""
        for folder in self._run_folders():
            if folder.name == name:
                return folder
        raise InputError(f"There is no run called '{name}' in {self.folder}.")

    def rename(self, name: str, title: object) -> str:
        """Give a run a title, and return it as it is kept. Its folder keeps its name."""
        if not isinstance(title, str) or len(title) > _LONGEST_TITLE:
            raise InputError(f"A run's name is some text of at most {_LONGEST_TITLE} characters.")
        title = " ".join(title.split())
        write_text(stamped("title", {"title": title}), self.run_folder(name) / TITLE)
        return title

    def delete(self, name: str) -> None:
        """Remove what the app and a run wrote in its folder, and then the folder unless the user has put more in it."""
        folder = self.run_folder(name)
        kind = kind_of(folder)
        with hold(folder, kind, force=True) as held:
            for inner in inner_runs(folder).values():
                _clear_run(inner)
            held.clear()
            for own in (SCENARIO, TITLE):
                (folder / own).unlink(missing_ok=True)
            shutil.rmtree(folder / PARTS, ignore_errors=True)  # It follows no link.
        (folder / LOCK).unlink(missing_ok=True)
        with suppress(OSError):
            folder.rmdir()

    def results_folder(self, name: str) -> Path:
        """The folder of an ordinary run, or of one within another, which is named as in "run-3/centre"."""
        outer, _, inner = name.partition("/")
        folder = self.run_folder(outer)
        if not inner:
            return folder
        if (found := inner_runs(folder).get(inner)) is None:
            raise InputError(f"{outer} has no option called '{inner}'.")
        return found

    def runs(self, under_way: str | None) -> list[dict[str, Any]]:
        """What the list of runs says of each, the newest first."""
        return [entry_of(folder, folder.name == under_way) for folder in self._run_folders()]

    def _run_folders(self) -> list[Path]:
        folders = [
            folder
            for folder in (self.folder.iterdir() if self.folder.is_dir() else ())
            if not folder.is_symlink() and (record_in(folder).is_file() or (folder / SCENARIO).is_file())
        ]
        return sorted(folders, key=lambda folder: (_number(folder), folder.name), reverse=True)


def _clear_run(folder: Path) -> None:
    shutil.rmtree(folder / PARTS, ignore_errors=True)
    with suppress(InputError):  # The user has put something else there.
        discard(folder, "run")


def _number(folder: Path) -> int:
    return int(match[1]) if (match := _RUN_NAME.fullmatch(folder.name)) else 0
