"""Files that the browser sends. They are the only files, beyond those named at the start, that a scenario may read."""

import hashlib
import io
import json
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from neighbourhoods import limits
from neighbourhoods.errors import InputError
from neighbourhoods.files.binary import read_sheets
from neighbourhoods.files.output import atomic, check_ending, shown_name
from neighbourhoods.files.packing import without_part

SHAPES = (".geojson", ".json", ".gpkg", ".parquet", ".zip", ".csv")
TABLES = (".csv", ".parquet", ".xlsx")
_EITHER = tuple(dict.fromkeys([*TABLES, *SHAPES]))
_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".parquet": b"PAR1", ".xlsx": b"PK", ".zip": b"PK"}
_SHAPEFILE = {".shp": b"\0\0\x27\x0a", ".shx": b"\0\0\x27\x0a", ".dbf": b"", ".prj": b"", ".cpg": b""}
_STORED_NAME = re.compile(r"[0-9a-f]{8}-[\w.-]+")
_CRS_NAME = re.compile(r"(urn:ogc:def:crs:)?(EPSG|ESRI|OGC):[\w.]*:?\w+", re.IGNORECASE)
_LONGEST_NAME = 60


def endings_for(key: str) -> tuple[str, ...]:
    """The kinds of file that a setting takes."""
    return {"polygons": SHAPES, "layers": SHAPES, "file": _EITHER, "report_by": _EITHER}.get(key, TABLES)


class Uploads:
    """A folder of uploaded files. Each name begins with a hash of the contents, so none replaces another."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, name: str, content: bytes) -> str:
        """Store a file, and return the name by which a scenario refers to it.

        GDAL picks a format by a file's contents, and some formats only point to other files or to addresses. So the
        contents must be what the ending says, and only the features of GeoJSON, or a zip's shapefile, are kept.
        """
        if re.search(r"[/\\]", name):
            raise InputError(f"'{name}' is a path. Send the file under its own name.")
        ending = check_ending(name, (*_EITHER, ".toml"))
        if not content.startswith(_SIGNATURES.get(ending, b"")):
            raise InputError(f"{name} is not a {ending} file, whatever its name says. Export it again.")
        if ending in (".geojson", ".json"):
            content = _features_alone(name, content)
        if ending == ".zip":
            content = _shapefile_alone(name, content)
        stem = re.sub(r"[^\w-]+", "_", Path(name).stem)[:_LONGEST_NAME]
        stored = f"{hashlib.sha256(content).hexdigest()[:8]}-{stem}{ending}"
        with atomic(self._folder / stored) as partial:
            partial.write_bytes(content)
        return stored

    def parts(self, stored: object) -> list[str]:
        """The sheets of an uploaded workbook, or the layers of a GeoPackage."""
        path = without_part(self.find(stored, _EITHER))[0]
        if path.suffix == ".xlsx":
            return list(read_sheets(path.read_bytes(), shown_name(path), None))
        with suppress(RuntimeError):
            return pyogrio.list_layers(path)[:, 0].tolist() if path.suffix == ".gpkg" else []
        return []

    def in_plain(self, message: str) -> str:
        """A message in which each upload has the name that the user knows it by."""
        message = re.sub(rf"{re.escape(str(self._folder))}[/\\][0-9a-f]{{8}}-", "", message)
        return re.sub(r"Name one, as in '.*#.*'\.$", "Choose one from the menu.", message)

    def find(self, stored: object, endings: tuple[str, ...]) -> Path:
        """The path of an uploaded file, with any sheet or layer that is named after a #."""
        name, _, part = str(stored).partition("#")
        if isinstance(stored, str) and _STORED_NAME.fullmatch(name) and not re.search(r"[/\\\0]", part):
            path = self._folder / name
            if path.is_file() and not path.is_symlink():
                check_ending(name, endings)
                return path.with_name(stored) if part else path
        raise InputError(f"'{stored}' has not been uploaded, and the app reads no other file. Choose the file here.")


def _shapefile_alone(name: str, content: bytes) -> bytes:
    kept = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as given, zipfile.ZipFile(kept, "w") as archive:
            members = [one for one in given.infolist() if not Path(one.filename).name.startswith(".")]
            limits.require_memory(3 * sum(one.file_size for one in members), f"Unpacking {name}", "Send fewer shapes.")
            for ending, signature in _SHAPEFILE.items():
                parts = [given.read(one) for one in members if one.filename.lower().endswith(ending)]
                if len(parts) > 1 or not b"".join(parts).startswith(signature):
                    raise InputError(f"{name} should hold one shapefile, with its .shp and .shx. Zip just that one.")
                for part in parts:
                    archive.writestr(zipfile.ZipInfo(f"shapes{ending}"), part)
    except (zipfile.BadZipFile, EOFError, RuntimeError, zlib.error):
        raise InputError(f"{name} cannot be unpacked. Zip it again, with no password.") from None
    return kept.getvalue()


def _features_alone(name: str, content: bytes) -> bytes:
    try:
        found = json.loads(content)
        features = found["features"] if found["type"] == "FeatureCollection" else [found]
        features = [one for one in features if one.get("geometry", True) or one.get("properties")]
        shapes = [shapely.geometry.shape(one) if one.get("geometry", True) else None for one in features]
        properties = [_escaped(one.get("properties") or {}) for one in features]
        system = (found.get("crs") or {"properties": {"name": "OGC:CRS84"}})["properties"]["name"]
        named = _CRS_NAME.fullmatch(system)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(f"{name} cannot be read as GeoJSON. Export it again, or as a GeoPackage.") from None
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{name} has a point with no coordinates. Mend that shape, and export it again.")
    if not named:
        raise InputError(f"{name} names its coordinate system as '{system}'. Export it with an EPSG code.")
    crs = f', "crs": {json.dumps({"type": "name", "properties": {"name": system}})}' * bool(found.get("crs"))
    drawn = [shape.__geo_interface__ if shape else None for shape in shapes]
    kept = ", ".join(
        f'{{"type": "Feature", "properties": {own}, "geometry": {json.dumps(shape)}}}'
        for own, shape in zip(properties, drawn, strict=True)
    )
    return f'{{"type": "FeatureCollection"{crs}, "features": [{kept}]}}'.encode()


def _escaped(properties: dict[str, Any]) -> str:
    """A feature's plain properties in JSON. Every letter is escaped, so no word can pass for another format's mark."""

    def written(value: Any) -> str:
        if not isinstance(value, str):
            return json.dumps(value, allow_nan=False)
        digits = value.encode("utf-16-be").hex()
        return '"' + "".join(f"\\u{digits[at : at + 4]}" for at in range(0, len(digits), 4)) + '"'

    plain = {key: value for key, value in properties.items() if not isinstance(value, dict | list)}
    return "{" + ", ".join(f"{written(key)}: {written(value)}" for key, value in plain.items()) + "}"
