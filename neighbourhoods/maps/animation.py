"""Animated maps. The page and the areas' numbers are drawn once, and each frame only recolours them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from PIL import Image, ImageDraw, ImageFont

from neighbourhoods.maps import elements, fonts, style, video
from neighbourhoods.maps.basemap import Basemap
from neighbourhoods.maps.choropleth import draw_overlay
from neighbourhoods.maps.layers import Layer, View
from neighbourhoods.maps.layout import map_grid
from neighbourhoods.maps.scales import STEPS
from neighbourhoods.progress import Progress
from neighbourhoods.scenarios.results import Results

YEAR_WIDTH = 1.25  # Inches kept for the year, beside the heading.
_TICKS = 7
_LAST_TICKS = 42


def animate(
    results: Results,
    indicator: str,
    path: str | Path,
    *,
    show: str | Sequence[str] | None = None,
    market: str | None = None,
    zoom: float = 1,
    layout: str = "land",
) -> Path:
    """Write a GIF or an MP4 of an area column, year by year, on colour scales that stay fixed.

    Parameters
    ----------
    results
        The results of a run.
    indicator
        A column of `results.areas()`. Its mean over the replicates is shown.
    path
        The file to write, ending in .gif or .mp4. An earlier one is replaced.
    show
        Any of "baseline", "policy" and "difference". By default, all that the run has.
    market
        One market to draw. By default, all.
    zoom
        A magnification from 1 to 1000, centred on the targeted areas, or else where most areas lie.
    layout
        "land", for the areas as they lie; or "households", in which each has room in proportion to its households.

    Returns
    -------
    Path
        The file that was written.
    """
    kind = video.animation_ending(path)
    view = View(results, market, zoom, layout)
    basemap = view.basemap.require()
    layers = view.layers(indicator, show)
    # Moves have no value in year 0.
    rows = [row for row in range(len(view.years)) if row or np.isfinite(layers[0].mean[0]).any()]
    heading = f"{view.measure(indicator).title} in {view.place}"
    notes = view.notes(layers, rows)
    axes = map_grid(
        basemap.bounds, (1, len(layers)), heading, notes, view.credit, cautions=view.cautions, reserved=YEAR_WIDTH
    )[0]
    figure = style.release(style.figure_of(axes))
    figure.set(dpi=video.DPI[kind], facecolor="none")
    for ax, layer in zip(axes, layers, strict=True):
        draw_overlay(ax, view, layer, named=ax is axes[0])
        elements.title(ax, layer.title)
        elements.legend(ax, layer.scale, layer.unit)
    if basemap.to_scale:
        elements.scale_bar(axes[0])
    fonts.add_fallback_fonts(figure)
    painter = _Painter(video.snapshot(figure), [area_numbers(ax, basemap) for ax in axes], layers)
    palette = painter.palette(rows[-1]) if kind == ".gif" else None

    def frames() -> Iterator[video.Frame]:
        page = painter.page if palette is None else palette.roughly(painter.page)
        with Progress("Drawing", len(rows)) as bar:
            for row in rows:
                pixels = painter.paint(page.copy(), row, palette)
                stamp_year(pixels, view.when(row), figure.dpi, palette)
                yield pixels, _LAST_TICKS if row == rows[-1] or len(rows) == 2 else _TICKS
                bar.advance()

    if palette is None:
        video.write_mp4(frames(), path, _TICKS)
    else:
        video.write_gif(frames(), palette, path)
    return Path(path)


def area_numbers(ax: Axes, basemap: Basemap) -> np.ndarray:
    """The number of the area at each pixel of the figure, or -1. They are drawn as colours, without smoothing."""
    figure = style.figure_of(ax)
    renderer = RendererAgg(*figure.canvas.get_width_height(physical=True), figure.dpi)
    colours = ((np.arange(len(basemap.paths))[:, None] >> [0, 8, 16]) & 255) / 255
    # Without smoothing, a shape takes every pixel that it touches. So the smallest go last, and none is lost.
    order = np.argsort([-np.ptp(path.vertices, axis=0).prod() if len(path) else 0 for path in basemap.paths])
    paths = [basemap.paths[area] for area in order]
    shapes = PathCollection(paths, facecolors=colours[order], linewidths=0, antialiaseds=False, snap=False)
    shapes.set(transform=ax.transData, figure=figure, clip_box=ax.bbox)
    shapes.draw(renderer)
    pixels = np.asarray(renderer.buffer_rgba())
    return np.where(pixels[..., 3] > 0, pixels.view("<i4")[..., 0] & 0xFFFFFF, -1)


def stamp_year(pixels: np.ndarray, when: str, dpi: float, palette: video.Palette | None) -> None:
    """Write the year in a frame's top right corner."""
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), round(0.2 * dpi))
    label = Image.new("RGB", (int(YEAR_WIDTH * dpi), int(0.27 * dpi)), "white")
    ImageDraw.Draw(label).text((0.1 * dpi, 0), when.capitalize(), fill=style.INK, font=font)
    top = int(0.16 * dpi)
    right = int(0.1 * dpi)
    patch = np.asarray(label) if palette is None else palette.roughly(np.asarray(label))
    pixels[top : top + label.height, -right - label.width : -right] = patch


class _Painter:
    """A page of lines and words, and the pixels under it that each panel's areas colour."""

    def __init__(self, overlay: np.ndarray, numbers: list[np.ndarray], layers: list[Layer]) -> None:
        self._layers = layers
        self._panels = []
        flat = overlay.reshape(-1, 4)
        self.page = np.full((*overlay.shape[:2], 3), 255, dtype=np.uint8)
        marked = np.flatnonzero(flat[:, 3])
        self.page.reshape(-1, 3)[marked] = _over(*_split(flat[marked]), np.uint8(255))
        for panel in numbers:
            inside = np.flatnonzero(panel >= 0)
            bare = inside[flat[inside, 3] == 0]
            overlaid = inside[flat[inside, 3] > 0]
            self._panels.append((bare, panel.flat[bare], overlaid, panel.flat[overlaid], _split(flat[overlaid])))

    def palette(self, row: int) -> video.Palette:
        """The scales' own colours, some of the faded ones, shades for text, and the commonest blends."""
        inks = {style.INK: 16, style.WARNING: 10}
        wanted = [np.linspace(255 * np.array(to_rgb(ink)), 255, shades).round() for ink, shades in inks.items()]
        for layer in self._layers:
            colours = layer.scale.palette()
            wanted += [colours[:STEPS], colours[-1:]] + [colours[STEPS:-1:2]] * (layer.clear is not None)
        painted = self.paint(self.page.copy(), row, None).reshape(-1, 3)
        blends = np.concatenate([[0], *(overlaid[::3] for _, _, overlaid, _, _ in self._panels)])
        return video.Palette(np.vstack(wanted), painted[blends])

    def paint(self, pixels: np.ndarray, row: int, palette: video.Palette | None) -> np.ndarray:
        """Colour the areas of a page of RGB pixels or, given a palette, of its colour numbers."""
        flat = pixels.reshape(-1, *pixels.shape[2:])
        for layer, (bare, bare_area, overlaid, overlaid_area, ink) in zip(self._layers, self._panels, strict=True):
            colours = layer.scale.palette()
            numbers = layer.numbers(row)
            blended = _over(*ink, colours[numbers].take(overlaid_area, axis=0))
            flat[overlaid] = blended if palette is None else palette.roughly(blended)
            flat[bare] = (colours if palette is None else palette.exactly(colours))[numbers].take(bare_area, axis=0)
        return pixels


def _split(rgba: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What some pixels add to those beneath them, and the share of those that they let through."""
    opacity = rgba[:, 3:] / np.float32(255)
    return rgba[:, :3] * opacity + np.float32(0.5), 1 - opacity


def _over(added: np.ndarray, through: np.ndarray, beneath: np.ndarray | np.uint8) -> np.ndarray:
    return (added + through * beneath).astype(np.uint8)
