"""Files that the browser sends. They are the only files, beyond those named at the start, that a scenario may read."""

import hashlib
import io
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from neighbourhoods import limits
from neighbourhoods.errors import InputError
from neighbourhoods.files.output import atomic, check_ending

SHAPES = (".geojson", ".json", ".gpkg", ".parquet", ".zip", ".csv")
TABLES = (".csv", ".parquet", ".xlsx")
_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".parquet": b"PAR1", ".xlsx": b"PK", ".zip": b"PK"}
_SHAPEFILE = {".shp": b"\0\0\x27\x0a", ".shx": b"\0\0\x27\x0a", ".dbf": b"", ".prj": b"", ".cpg": b""}
_STORED_NAME = re.compile(r"[0-9a-f]{8}-[\w.-]+")
_CRS_NAME = re.compile(r"(urn:ogc:def:crs:)?(EPSG|ESRI|OGC):[\w.]*:?\w+", re.IGNORECASE)
_LONGEST_NAME = 60


def endings_for(key: str) -> tuple[str, ...]:
    """The kinds of file that a setting takes."""
    return SHAPES if key == "polygons" else TABLES


class Uploads:
    """A folder of uploaded files. Each name begins with a hash of the contents, so none replaces another."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, name: str, content: bytes) -> str:
        """Store a file, and return the name by which a scenario refers to it.

        GDAL picks a format by a file's contents, and some formats only point to other files or to addresses. So the
        contents must be what the ending says, and only the shapes of GeoJSON, or the shapefile of a zip, are kept.
        """
        if re.search(r"[/\\]", name):
            raise InputError(f"'{name}' is a path. Send the file under its own name.")
        ending = check_ending(name, tuple(dict.fromkeys([*SHAPES, *TABLES, ".toml"])))
        if not content.startswith(_SIGNATURES.get(ending, b"")):
            raise InputError(f"{name} is not a {ending} file, whatever its name says. Export it again.")
        if ending in (".geojson", ".json"):
            content = _shapes_alone(name, content)
        if ending == ".zip":
            content = _shapefile_alone(name, content)
        stem = re.sub(r"[^\w-]+", "_", Path(name).stem)[:_LONGEST_NAME]
        stored = f"{hashlib.sha256(content).hexdigest()[:8]}-{stem}{ending}"
        with atomic(self._folder / stored) as partial:
            partial.write_bytes(content)
        return stored

    def find(self, stored: object, endings: tuple[str, ...]) -> Path:
        """The path of an uploaded file."""
        if isinstance(stored, str) and _STORED_NAME.fullmatch(stored):
            path = self._folder / stored
            if path.is_file() and not path.is_symlink():
                check_ending(stored, endings)
                return path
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


def _shapes_alone(name: str, content: bytes) -> bytes:
    try:
        found = json.loads(content)
        features = found["features"] if found["type"] == "FeatureCollection" else [found]
        shapes = [shapely.geometry.shape(feature) for feature in features if feature.get("geometry", True)]
        system = (found.get("crs") or {"properties": {"name": "OGC:CRS84"}})["properties"]["name"]
        named = _CRS_NAME.fullmatch(system)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(f"{name} cannot be read as GeoJSON. Export it again, or as a GeoPackage.") from None
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{name} has a point with no coordinates. Mend that shape, and export it again.")
    if not named:
        raise InputError(f"{name} names its coordinate system as '{system}'. Export it with an EPSG code.")
    kept: dict[str, Any] = {"type": "FeatureCollection"}
    if found.get("crs"):
        kept["crs"] = {"type": "name", "properties": {"name": system}}
    kept["features"] = [{"type": "Feature", "properties": {}, "geometry": one.__geo_interface__} for one in shapes]
    return json.dumps(kept).encode()
