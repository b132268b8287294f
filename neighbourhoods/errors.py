"""How the package speaks to its user about input: one error type, and notices."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("neighbourhoods")


class InputError(ValueError):
    """Input that cannot be used. The message says where the fault is and how to mend it."""


def notice(message: str) -> str:
    """Tell the user about an assumption or a repair, and return the words so they can be recorded."""
    log.warning(message)
    return message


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
