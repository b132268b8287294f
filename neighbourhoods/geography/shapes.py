"""Opening files that may hold shapes, and putting shapes into true metres."""

import json
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from neighbourhoods import limits
from neighbourhoods.errors import InputError, caution, listing, notice
from neighbourhoods.files import binary, packing, tables
from neighbourhoods.files.request import Request
from neighbourhoods.files.text import decode
from neighbourhoods.geography import codes, projection
from neighbourhoods.geography.written_shapes import with_written_shapes

EVERY = 100  # The most shapes that a message names.
_DRAWN_FAIRLY = 0.05  # The most that a projection may stretch a file's shapes.
_ENDINGS = (".shp", ".gpkg", ".geojson", ".json", ".topojson", ".geojsonl", ".fgb", ".gml", ".kml", ".mif", ".gdb")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_FORMS = "Use GeoParquet, GeoPackage, GeoJSON, a shapefile or CSV."


def read_any(path: str | Path, request: Request | None = None) -> tuple[pd.DataFrame, str]:
    """A tidy table, with its shapes if it has any, and the titles above it."""
    request = request or Request()
    table = read_shapes(path)
    titles = ""
    if table is None:
        table, titles = tables.read_titled(path, request)
        table = with_written_shapes(table, str(path))
    else:
        table = tidied(table, str(path), request)
    if isinstance(table, gpd.GeoDataFrame) and (blank := ~drawn(table.geometry)).any():
        notice(f"{path}: the shapes of row {listing(table.index[blank])} are empty, or could not be read.")
    return table, titles


def read_shapes(path: str | Path) -> pd.DataFrame | None:
    """A file of a kind that holds shapes, as GeoPandas gives it. None for a plain table."""
    file, part = packing.locate(path)
    ending = file.suffix.lower()
    failures = (OSError, ValueError, RuntimeError, shapely.errors.ShapelyError)
    if ending in packing.PARQUET_ENDINGS and file.is_file() and b"geo" in binary.check_parquet(file, path):
        if part:
            raise InputError(f"{file} has no layers. Remove '#{part}' from its name.")
        try:
            return gpd.read_parquet(file)
        except failures as error:
            raise InputError(f"{path} cannot be read as GeoParquet ({error}). Copy it again.") from None
    place: str | Path | bytes | None
    if ending == ".zip":
        member, part = _map_in(file, part)
        place = member and f"/vsizip/{{{file.resolve()}}}/{member}"
        whole = f"{file}#{member}"
    else:
        place = _shapes_in(file)
        whole = str(file)
    if place is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Such as a ring that is not closed, which is mended.
            layer = _layer(place, part, whole)
            table = gpd.read_file(place, layer=layer, on_invalid="fix")
    except InputError:
        raise
    except failures as error:
        remedy = "Keep its .shx, .dbf and .prj files beside it." if whole.lower().endswith(".shp") else _FORMS
        raise InputError(f"{path} cannot be read as a file of shapes ({error}). {remedy}") from None
    if isinstance(place, bytes):
        _refuse_lost_features(place, len(table), path)
    return table


def _refuse_lost_features(content: bytes, read: int, source: object) -> None:
    """GDAL passes over a GeoJSON feature that it does not recognise, and says nothing."""
    try:
        listed = len(json.loads(content)["features"]) if content.count(b'"geometry"') > read else read
    except (ValueError, KeyError, TypeError):
        return
    if listed > read:
        raise InputError(f'{source} lists {listed:,} features, and {read:,} can be read. Each needs "type": "Feature".')


def tidied(table: pd.DataFrame, source: str, request: Request) -> pd.DataFrame:
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name is None:
        plain = tables.from_frame(table if type(table) is pd.DataFrame else pd.DataFrame(table), source, request)
        return with_written_shapes(plain, source)
    plain = tables.from_frame(pd.DataFrame(table.drop(columns=table.active_geometry_name)), source, request)
    tidy = gpd.GeoDataFrame(plain, geometry=table.geometry.to_numpy(), crs=table.crs)
    tidy.attrs = table.attrs | plain.attrs
    return tidy


def looks_like_degrees(points: np.ndarray) -> bool:
    """Whether distinct points all lie in the range of longitude and latitude, taken in either order."""
    points = points[np.isfinite(points).all(axis=1)]
    return len(points) > 1 and bool(np.ptp(points, axis=0).any() and (np.abs(points) <= 180).all())


def at_false_origin(points: np.ndarray) -> np.ndarray:
    """Which points are (0, 0) and far from all the rest, as those are that a geocoder failed to place."""
    zero = (points == 0).all(axis=1)
    rest = points[~zero & np.isfinite(points).all(axis=1)]
    if not zero.any() or len(rest) < 3:
        return np.zeros(len(points), dtype=bool)
    return zero & (np.linalg.norm(rest, axis=1).min() > 3 * np.ptp(rest, axis=0).max())


def seem_swapped(degrees: np.ndarray, names: pd.Series) -> bool:
    """Whether latitudes stand where longitudes should, as the range of latitude or a British code can show."""
    british = codes.level_of(names) is not None
    return bool(np.nanmax(np.abs(degrees[:, 1])) > 90 or (british and np.nanmin(degrees[:, 0]) > 45))


def together(parts: list[gpd.GeoSeries]) -> gpd.GeoSeries:
    """Shapes in metres from several files, on one plane: the first's, if that can hold them."""
    crs = parts[0].crs
    if crs is not None and all(part.crs is not None for part in parts) and any(part.crs != crs for part in parts):
        degrees = pd.concat([part.to_crs(projection.WGS84) for part in parts])
        label = projection.label_of(crs)
        if (
            projection.error_of(projection.transformed(_corners(degrees), projection.WGS84, label), label)
            > _DRAWN_FAIRLY
        ):
            crs = _plane_for(degrees)
    return pd.concat([projected(part, crs) for part in parts])


def projected(shapes: gpd.GeoSeries, crs: object) -> gpd.GeoSeries:
    """The shapes in another system. Where either is unknown, the two are taken to be the same."""
    return shapes.set_crs(crs, allow_override=True) if shapes.crs is None or crs is None else shapes.to_crs(crs)


def in_metres(shapes: gpd.GeoSeries, names: pd.Series, source: str, notes: list[str]) -> gpd.GeoSeries:
    """The shapes projected, labelled truly and made valid. `names` are their codes. Repairs go in `notes`."""
    shapes = truly_labelled(without_strays(shapes, names, source, notes), names, source, notes)
    if shapes.crs is not None and not projection.keeps_metres(shapes.crs):
        if shapes.crs.geodetic_crs is None:  # A local grid, in feet say, which is tied to no place on Earth.
            unit = shapes.crs.axis_info[0].unit_conversion_factor
            shapes = shapes.scale(unit, unit, origin=(0, 0)).set_crs(None, allow_override=True)
        else:
            shapes = shapes.to_crs(_plane_for(shapes))
    return made_valid(shapes, names, source, notes)


def without_strays(shapes: gpd.GeoSeries, names: pd.Series, source: str, notes: list[str]) -> gpd.GeoSeries:
    """The shapes less any whose coordinates are not numbers, or are in other units than most."""
    points, owners = shapely.get_coordinates(shapes.to_numpy(), return_index=True)
    broken = np.isin(np.arange(len(shapes)), owners[~np.isfinite(points).all(axis=1)])
    whole = np.where(broken, None, shapes.to_numpy())
    reach = np.abs(shapely.bounds(whole)).max(axis=1)
    degrees = (reach <= 180) & (shapely.get_dimensions(whole) == 2) & (shapely.area(whole) < 1)
    metres = reach > 360
    fewer, said = (degrees, "degrees") if degrees.sum() < metres.sum() else (metres & degrees.any(), "metres")
    for stray, fault in (
        (broken, "have coordinates that are not numbers"),
        (fewer, f"look like {said}, unlike the rest"),
    ):
        if stray.any():
            fault = f"{source}: the shapes of {listing(names[stray], EVERY)} {fault}"
            shapes = shapes.mask(stray, None)
            if not drawn(shapes).any():
                raise InputError(f"{fault}. Mend them.")
            notes.append(caution(f"{fault}, and were left out."))
    return shapes


def made_valid(shapes: gpd.GeoSeries, names: pd.Series, source: str, notes: list[str]) -> gpd.GeoSeries:
    """The shapes with each invalid one mended. Parts that overlap are joined, and do not cancel."""
    invalid = drawn(shapes) & ~shapes.is_valid
    if invalid.any():
        notes.append(notice(f"{source}: mended the invalid polygons of {listing(names[invalid])}."))
        shapes = shapes.copy()
        shapes[invalid] = shapes[invalid].make_valid(method="structure", keep_collapsed=False)
    return shapes


def drawn(shapes: gpd.GeoSeries) -> pd.Series:
    return ~(shapes.isna() | shapes.is_empty)


def are_polygons(shapes: gpd.GeoSeries) -> bool:
    return bool(np.max(shapely.get_dimensions(shapes.to_numpy())) == 2)


def _map_in(file: Path, part: str | None) -> tuple[str | None, str | None]:
    """The member of a zip that holds shapes, if any, and its layer. With one map, `part` may name just a layer."""
    members = packing.members(file)
    maps = [name for name in members if name.lower().endswith(_ENDINGS)]
    found = [name for name in maps if not name.lower().endswith(".json")] or maps
    wanted, _, layer = (part or "").partition("#")
    if wanted:
        stems = [name for name in found if Path(name).stem.lower() == wanted.lower()]
        if len(found) == 1 and not (stems or layer or Path(wanted).suffix):
            return found[0], wanted
        readable = [name for name in members if not name.lower().endswith(_SIDECARS)]
        member = stems[0] if len(stems) == 1 else packing.named(wanted, readable, file, "member")
        found = [member] * (member in maps)
    if len(found) > 1:
        raise InputError(f"{file} holds several maps: {listing(found)}. Name one, as in '{file}#{found[0]}'.")
    return next(iter(found), None), layer


def _shapes_in(file: Path) -> Path | bytes | None:
    """What to hand to GDAL, or None for a plain table."""
    ending = file.suffix.lower()
    if ending == ".gz":
        return packing.gunzip(file.read_bytes(), file) if file.stem.lower().endswith(_ENDINGS) else None
    if file.is_dir():
        return file if ending == ".gdb" or any(file.glob("*.shp")) else None
    if ending == ".tab" and file.with_suffix(".map").exists():  # MapInfo's, and not tab-separated text.
        return file
    if ending in packing.TABLE_ENDINGS:
        return None
    if ending in (".json", ".geojson", ".topojson"):  # GDAL reads these in UTF-8 alone.
        limits.require_memory(10 * file.stat().st_size, f"Reading {file}", "Use generalised boundaries.")
        text = decode(file.read_bytes(), file)
        if not text.lstrip().startswith("{") or "gdal_streamed_alg" in text[:2000]:
            raise InputError(f"{file} is not GeoJSON or TopoJSON. {_FORMS}")
        return text.lstrip().encode()
    with file.open("rb") as stream:
        start = stream.read(2000)
    if ending == ".vrt" or b"<ogrvrtdatasource" in start.lower() or b"gdal_streamed_alg" in start:
        raise InputError(f"{file} only points to other files or addresses. Give the file that holds the shapes.")
    return file if ending else None


def _layer(place: str | Path | bytes, wanted: str | None, file: str) -> str | None:
    layers = pyogrio.list_layers(place)
    if len(layers) == 1 and not wanted:
        return None
    if wanted:
        return packing.named(wanted, list(layers[:, 0]), file, "layer")
    names = [name for name, kind in layers if kind is not None] or list(layers[:, 0])
    if len(names) != 1:
        remedy = f"Name one, as in '{file}#{names[0]}'." if names else _FORMS
        raise InputError(f"{file} has {len(names)} layers: {listing(names)}. {remedy}")
    return names[0]


def without_false_degrees(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Shapes with no coordinate system, if theirs is in degrees and they are far too large to be.

    GeoJSON that names no system is taken for degrees, whatever it holds.
    """
    if shapes.crs is not None and shapes.crs.is_geographic and np.abs(shapes.total_bounds).max() > 360:
        return shapes.set_crs(None, allow_override=True)
    return shapes


def truly_labelled(shapes: gpd.GeoSeries, names: pd.Series, source: str, notes: list[str]) -> gpd.GeoSeries:
    """The shapes under the coordinate system that their numbers show, whatever their file says."""
    bounds = shapes.total_bounds.reshape(2, 2)
    said_degrees = shapes.crs is not None and shapes.crs.is_geographic
    seem_degrees = looks_like_degrees(bounds)
    on_grid = codes.level_of(names) is not None and projection.fits_grid(bounds)
    if seem_degrees and not said_degrees:
        label = "have no CRS" if shapes.crs is None else "are labelled as metres"
        notes.append(notice(f"{source}: its shapes {label} but look like degrees, and were read as WGS 84."))
        shapes = shapes.set_crs(4326, allow_override=True)
    elif (said_degrees or shapes.crs is None) and np.abs(bounds).max() > 360:
        if on_grid:
            label = "have no CRS" if shapes.crs is None else "are labelled as degrees but are not"
            notes.append(notice(f"{source}: its shapes {label}, and were read as the British National Grid."))
            return shapes.set_crs(projection.NATIONAL_GRID, allow_override=True)
        if said_degrees:
            raise InputError(f"{source}: its shapes are labelled as degrees but are not. Set the right CRS.")
    if shapes.crs is not None and shapes.crs.is_geographic and seem_swapped(bounds, names):
        beyond = np.abs(shapely.bounds(shapes.to_numpy())[:, 1::2]).max(axis=1) > 90
        rows = f" in {listing(names[beyond], EVERY)}" * bool(0 < beyond.sum() < drawn(shapes).sum())
        raise InputError(f"{source}: its latitudes and longitudes seem to be swapped{rows}. Put longitude (x) first.")
    return shapes


def _plane_for(shapes: gpd.GeoSeries) -> str:
    """The usual projection for some shapes, unless they are spread too widely for it to draw them fairly."""
    degrees = shapes.to_crs(projection.WGS84)
    usual = projection.usual_plane(*degrees.total_bounds)
    corners = _corners(degrees)
    fair = projection.error_of(projection.transformed(corners, projection.WGS84, usual), usual) <= _DRAWN_FAIRLY
    return usual if fair else projection.equal_area(corners)


def _corners(shapes: gpd.GeoSeries) -> np.ndarray:
    """A point of each shape. Unlike its centroid in degrees, that is right for one that crosses 180°."""
    points, owners = shapely.get_coordinates(shapes.to_numpy(), return_index=True)
    return points[np.flatnonzero(np.diff(owners, prepend=-1))]
