"""Text files, however they were saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from neighbourhoods.errors import InputError, notice, suggest
from neighbourhoods.files import commands

_STRAY = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing(path: str | Path) -> Path:
    """The path of an input, if anything is there."""
    path = Path(path)
    if not path.exists():
        siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, siblings)
        raise InputError(f"{path}: no such file. {hint if hint.endswith('?') else 'Check the path.'}")
    commands.note_input(path)
    return path


def column_name(header: object) -> str:
    """A header in lower case, trimmed, with `_` for each run of spaces."""
    text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", str(header)))
    return re.sub(r"\s+", "_", text.strip().lower())


def plain_code(code: object) -> str:
    """A code without what programs do to it as a header: R writes 101 as X101, and pandas may write it as 101.0."""
    return re.sub(r"^x?(\d+)(\.0+)?$", r"\1", column_name(code))


def as_utf8(content: bytes, source: Path) -> bytes:
    """What `decode` gives, as UTF-8. A file that is already so, as most large ones are, is not copied."""
    body = content.removeprefix(codecs.BOM_UTF8)
    if not body.isascii() or b"\0" in body or body.endswith(b"\x1a"):
        return decode(content, source).encode()
    if b"\r" in body:
        body = body.replace(b"\r\n", b"\n")
    return decode(content, source).encode() if b"\r" in body else body


def decode(content: bytes, source: Path) -> str:
    """Decode by byte-order mark, else as UTF-8, else as Windows-1252. Lines end in a plain newline."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("utf-8-sig", errors="surrogateescape")
        strays = len(_STRAY.findall(text))
        if len(content) - len(text) >= strays:  # Mostly UTF-8, with some lines pasted in from elsewhere.
            text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)
            notice(f"{source} has {strays:,} byte(s) that are not UTF-8, read as Windows-1252. Check accented names.")
        elif "\0" not in (text := content.decode("cp1252", errors="replace")):
            notice(f"{source} is not UTF-8, so it was read as Windows-1252. Check any accented names.")
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Check its ending, or save it as UTF-8 text.")
    text = unicodedata.normalize("NFC", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")
