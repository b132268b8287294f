"""Animated maps. The areas are rasterised once, and each frame only recolours them through a palette."""

import textwrap
from pathlib import Path

import numpy as np
import shapely
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from neighbourhoods.errors import InputError, listing
from neighbourhoods.files.output import atomic, check_ending
from neighbourhoods.maps import style
from neighbourhoods.maps.layers import Layer, layers, measure_of, shapes_of
from neighbourhoods.scenarios.results import Results

_PANEL, _MARGIN, _HEADER, _FOOTER, _DPI = 440, 16, 86, 128, 100
_STEPS = 101  # Colours in each of the two scales. With the greys, they fill a GIF's palette.
_GREYS = 256 - 2 * _STEPS
_MILLISECONDS, _PAUSE = 350, 1800


def animate(results: Results, indicator: str, path: str | Path) -> Path:
    """Write a GIF of an area column, year by year: the baseline and, if any, the policy and their difference.

    Values are means over the replicates. Targeted areas are outlined.
    """
    check_ending(path, (".gif",))
    panels, shapes = layers(results, indicator), shapes_of(results._places)
    if shapes is None:
        raise InputError("A map needs polygons, or the columns 'x' and 'y'. Add them to the geography.")
    numbers, metres_per_pixel = rasterise(shapes, _PANEL)
    height, land = len(numbers), numbers >= 0
    targeted = land & results._places["targeted"].to_numpy()[numbers]
    outline = _edges(targeted) & ~targeted
    coast = _edges(land) & ~land

    figure = _backdrop(results, indicator, panels, height, metres_per_pixel)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    ramp = np.linspace(255 * np.array(to_rgb(style.INK)), 255, _GREYS).round()
    palette = np.vstack([ramp, panels[0].scale.palette(_STEPS), panels[-1].scale.palette(_STEPS)]).astype(np.uint8)
    backdrop = _nearest(np.asarray(canvas.buffer_rgba())[..., :3], palette)
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 22)

    frames = []
    for year in range(len(panels[0].values)):
        pixels = backdrop.copy()
        for place, layer in enumerate(panels):
            window = pixels[_HEADER : _HEADER + height, _left(place) : _left(place) + _PANEL]
            window[land] = _colour_numbers(layer, year, second_scale=place == 2)[numbers[land]]
            window[coast] = _GREYS * 2 // 3
            if place:
                window[outline] = 0
        label = Image.new("L", (130, 32), 255)
        ImageDraw.Draw(label).text((128, 2), f"Year {year}", fill=0, font=font, anchor="ra")
        pixels[10:42, -130 - _MARGIN : -_MARGIN] = np.asarray(label).astype(int) * (_GREYS - 1) // 255
        frames.append(Image.fromarray(pixels))
        frames[-1].putpalette(palette.tobytes())
    durations = [_MILLISECONDS] * (len(frames) - 1) + [_PAUSE]
    with atomic(path) as partial:
        frames[0].save(partial, save_all=True, append_images=frames[1:], duration=durations, loop=0, optimize=False)
    return Path(path)


def rasterise(shapes: np.ndarray, width: int) -> tuple[np.ndarray, float]:
    """The number of the area at each pixel's centre, or -1, and the size of a pixel. It is at most square."""
    west, south, east, north = shapely.total_bounds(shapes)
    pixel = max(east - west, north - south) / (width - 4)
    height = int((north - south) / pixel) + 4
    x = (west + east) / 2 + pixel * (np.arange(width) - (width - 1) / 2)
    y = (south + north) / 2 - pixel * (np.arange(height) - (height - 1) / 2)
    numbers = np.full((height, width), -1)
    for number, (left, bottom, right, top) in enumerate(shapely.bounds(shapes)):
        across, down = slice(*np.searchsorted(x, [left, right])), slice(*np.searchsorted(-y, [-top, -bottom]))
        numbers[down, across][shapely.intersects_xy(shapes[number], x[across], y[down, None])] = number
    return numbers, pixel


def _left(place: int) -> int:
    return _MARGIN + place * (_PANEL + _MARGIN)


def _edges(mask: np.ndarray) -> np.ndarray:
    """The pixels beside any pixel of the mask."""
    padded = np.pad(mask, 1)
    return padded[2:, 1:-1] | padded[:-2, 1:-1] | padded[1:-1, 2:] | padded[1:-1, :-2]


def _colour_numbers(layer: Layer, year: int, second_scale: bool) -> np.ndarray:
    fraction = (layer.values[year] - layer.scale.low) / (layer.scale.high - layer.scale.low)
    numbers = _GREYS + second_scale * _STEPS + np.rint(np.clip(fraction, 0, 1) * (_STEPS - 1))
    return np.nan_to_num(numbers, nan=_GREYS * 3 // 4).astype(np.uint8)


def _nearest(image: np.ndarray, palette: np.ndarray) -> np.ndarray:
    codes, which = np.unique(image.astype(int) @ [1 << 16, 1 << 8, 1], return_inverse=True)
    colours = (codes[:, None] >> [16, 8, 0]) & 255
    closest = ((colours[:, None] - palette) ** 2).sum(axis=2).argmin(axis=1)
    return closest[which].reshape(image.shape[:2]).astype(np.uint8)


def _backdrop(results: Results, indicator: str, panels: list[Layer], height: int, pixel: float) -> Figure:
    """Everything but the maps and the year, placed in pixels from the top left."""
    wide, tall = max(_left(len(panels)), 640), _HEADER + height + _FOOTER
    figure = Figure(figsize=((wide + 0.01) / _DPI, (tall + 0.01) / _DPI), dpi=_DPI)

    def write(x: float, y: float, text: str, size: float, colour: str = style.INK, weight: str = "normal") -> None:
        figure.text(x / wide, 1 - y / tall, style.plain(text), size=size, color=colour, va="top", weight=weight)

    replicates = f"mean of {results._replicates} replicates" if results._replicates > 1 else "one replicate"
    outlined = "; targeted areas are outlined" * (len(panels) > 1)
    write(_MARGIN, 14, measure_of(indicator).title, 14, weight="bold")
    write(_MARGIN, 40, f"{listing(results._by_market, 3)}: simulated, {replicates}{outlined}", 9, style.MUTED)
    for place, layer in enumerate(panels):
        write(_left(place), 64, layer.title, 11, weight="bold")
        bar = figure.add_axes(((_left(place) + 110) / wide, (_FOOTER - 20) / tall, 300 / wide, 10 / tall))
        colours = ScalarMappable(Normalize(layer.scale.low, layer.scale.high), layer.scale.colours)
        figure.colorbar(colours, bar, orientation="horizontal").set_label(layer.unit, size=9, color=style.INK)
        bar.tick_params(labelsize=8, colors=style.INK)
    length = max(
        step * 10.0**power for power in range(-3, 5) for step in (1, 2, 5) if step * 10.0**power <= 0.08 * pixel
    )
    ruler = figure.add_axes((_MARGIN / wide, (_FOOTER - 16) / tall, 1000 * length / pixel / wide, 3 / tall))
    ruler.set(facecolor=style.INK, xticks=[], yticks=[])
    write(_MARGIN, tall - _FOOTER + 22, f"{length:g} km", 8)
    write(_MARGIN, tall - 52, textwrap.fill(style.credit(results._places), int(wide / 5.4)), 7, style.MUTED)
    return figure
