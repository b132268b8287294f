"""How the package speaks to its user about input: errors, notices and cautions."""

import difflib
import logging
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("neighbourhoods")
_CAUTIONS_OF_VERSION_1 = (
    "is synthetic",
    "is simulated",
    "NOT CONVERGED",
    "not calibrated",
    "dwellings are simulated",
    "no household responds",
)


class InputError(ValueError):
    """Input that cannot be used. The message says where the fault is and how to mend it."""


class Cancelled(Exception):
    """A job stopped because its `Monitor` was cancelled. What it had saved is whole, and it can be resumed."""


class Notice(str):
    """A sentence about an assumption or a repair."""


class Caution(Notice):
    """A notice that a reader of the results must not miss, so that reports put it first."""


_GATHERED: ContextVar[list[Notice] | None] = ContextVar("gathered", default=None)


def notice(message: str) -> Notice:
    """Tell the user about an assumption or a repair, and return the words so that they can be recorded."""
    log.warning(message)
    if isinstance(message, Caution) and (gathered := _GATHERED.get()) is not None:
        gathered.append(message)
    return message if isinstance(message, Notice) else Notice(message)


def caution(message: str) -> Notice:
    """Tell the user something that they must not miss, and return the words so that they can be recorded."""
    return notice(Caution(message))


def cautions_among(notes: Iterable[str]) -> list[str]:
    """The notes that a record lists under `cautions`, since JSON keeps no types."""
    return [note for note in notes if isinstance(note, Caution)]


def with_cautions_below(text: str, cautions: Iterable[str]) -> str:
    """What a result prints, followed by a line for each of its cautions."""
    return "\n".join([text, *(f"Caution: {words}" for words in cautions)])


def typed_notes(notes: Collection[str], cautions: Collection[str] | None) -> tuple[Notice, ...]:
    """Stored notes with their types again. Version 1 of each format lists no cautions, which are known by phrase."""
    if cautions is None:
        cautions = [note for note in notes if any(phrase in note for phrase in _CAUTIONS_OF_VERSION_1)]
    return tuple(Caution(note) if note in cautions else Notice(note) for note in notes)


def suggest(word: str, known: Iterable[object]) -> str:
    """A sentence offering the known word nearest to `word`, or else listing the known words."""
    by_lower = {str(name).lower(): str(name) for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {listing(sorted(by_lower.values()), 12)}." if by_lower else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back notices, while repeating work whose notices the user has already seen."""

    def never(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(never)
    try:
        yield
    finally:
        log.removeFilter(never)


@contextmanager
def gathering_cautions() -> Iterator[list[Notice]]:
    """List the cautions that are given meanwhile, so that a result can keep those of whatever read its input."""
    gathered: list[Notice] = []
    token = _GATHERED.set(gathered)
    try:
        yield gathered
    finally:
        _GATHERED.reset(token)
