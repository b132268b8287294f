"""An animation of sampled households, as dots that move house."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from neighbourhoods.errors import InputError
from neighbourhoods.maps import elements, fonts, style, video
from neighbourhoods.maps.animation import YEAR_WIDTH, stamp_year
from neighbourhoods.maps.layers import TITLES, View
from neighbourhoods.maps.layout import map_grid
from neighbourhoods.progress import Progress
from neighbourhoods.scenarios.results import Results

_COLOURS = np.array([to_rgb("#0072b2"), to_rgb(style.ORANGE)])  # Not deprived, and deprived.
_STEPS = {".gif": (6, 2), ".mp4": (14, 1)}  # Frames in a year, and ticks in a frame.
_HOLD = 30
_MOST_DOTS = 6000
_TRIES = 12


def animate_households(
    results: Results, path: str | Path, *, market: str | None = None, zoom: float = 1, layout: str = "land"
) -> Path:
    """Write a GIF or an MP4 of a sample of households moving, in the baseline and beside it under the policy.

    Parameters
    ----------
    results
        The results of a run of the agent engine.
    path
        The file to write, ending in .gif or .mp4. An earlier one is replaced.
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
    arms = view.shown(None)[:2]
    homes, deprived = _homes(view, arms)
    notes = (
        f"Simulated: a sample of {homes.shape[2]:,} households in one replicate. "
        f"A dot's place within its area is random.{' Targeted areas are outlined.' * bool(len(basemap.targeted))}"
    )
    heading = f"Households moving in {view.place}"
    notes = " ".join([view.policy, notes, *basemap.notes]).strip()
    axes = map_grid(
        basemap.bounds, (1, len(arms)), heading, notes, view.credit, cautions=view.cautions, reserved=YEAR_WIDTH
    )[0]
    figure = style.release(style.figure_of(axes))
    figure.set_dpi(video.DPI[kind])
    for ax, arm in zip(axes, arms, strict=True):
        elements.frame(ax, basemap.bounds)
        elements.fill(ax, basemap.paths, style.BACKGROUND)
        elements.outline(ax, basemap, targeted=arm == "policy")
        elements.title(ax, TITLES[arm])
    if basemap.to_scale:
        elements.scale_bar(axes[0])
    marks = [Line2D([], [], marker="o", markersize=5, linestyle="", color=colour) for colour in _COLOURS[::-1]]
    elements.key(axes[-1], marks, ["Deprived", "Not deprived"], "Each dot is one household")
    names = elements.place_names(axes[0], basemap.names)
    fonts.add_fallback_fonts(figure)
    page = video.snapshot(figure)
    for name in names:
        name.remove()
    unnamed = video.snapshot(figure)
    named = np.nonzero((page != unnamed).any(axis=2))  # The names stay on top of the dots.
    panels = [_Dots(ax, *arm) for ax, *arm in zip(axes, homes, deprived, strict=True)]
    steps, ticks = _STEPS[kind]

    def draw(row: int, share: float) -> np.ndarray:
        pixels = np.asarray(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
        pixels[:] = page
        for dots in panels:
            dots.draw(row, share)
        pixels[named] = page[named]
        pixels = pixels[..., :3].copy()
        stamp_year(pixels, view.when(row), figure.dpi, None)
        return pixels

    def frames() -> Iterator[video.Frame]:
        yield draw(0, 1), _HOLD // 2
        with Progress("Drawing", len(view.years) - 1) as bar:
            for row in range(1, len(view.years)):
                for step in range(1, steps + 1):
                    yield draw(row, step / steps), _HOLD if (row, step) == (len(view.years) - 1, steps) else ticks
                bar.advance()

    if kind == ".mp4":
        video.write_mp4(frames(), path)
    else:
        wanted = (255 * np.vstack([_COLOURS, to_rgb(style.BACKGROUND), to_rgb(style.INK)])).round()
        palette = video.Palette(wanted, draw(1, 0.5).reshape(-1, 3), most=64)
        video.write_gif(((palette.roughly(pixels), ticks) for pixels, ticks in frames()), palette, path)
    return Path(path)


def spots_within(shapes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random point in each shape. One that is too thin to hit gets a point on its surface."""
    boxes = shapely.bounds(shapes)
    spots = np.full((len(shapes), 2), np.nan)
    wanted = np.flatnonzero(shapely.is_geometry(shapes))
    for _ in range(_TRIES):
        spots[wanted] = rng.uniform(boxes[wanted, :2], boxes[wanted, 2:])
        wanted = wanted[~shapely.contains_xy(shapes[wanted], *spots[wanted].T)]
    spots[wanted] = shapely.get_coordinates(shapely.point_on_surface(shapes[wanted]))
    return spots


def _homes(view: View, arms: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Where each household lives [arm, year, household, xy], NaN while it is absent; and whether it is deprived."""
    journeys = view.results.journeys()
    rng = np.random.default_rng(0)
    area = pd.Index(view.basemap.places["area"]).get_indexer(journeys["area"])
    journeys = journeys.assign(area=area)[area >= 0]
    if journeys.empty:
        raise InputError('This run followed no households. Run it with engine = "agents".')
    who = pd.factorize(journeys["household"], sort=True)[0]
    who = rng.permutation(who.max() + 1)[who]
    journeys = journeys.assign(household=who)[who < _MOST_DOTS]
    # A household has one spot in an area, in both arms, so the arms differ only where the policy moved it.
    spot, pairs = pd.MultiIndex.from_frame(journeys[["household", "area"]]).factorize()
    spots = spots_within(view.basemap.shapes[pairs.get_level_values(1)], rng)
    shape = (len(arms), len(view.years), journeys["household"].max() + 1)
    homes = np.full((*shape, 2), np.nan)
    deprived = np.zeros(shape, dtype=int)
    where = pd.Index(arms).get_indexer(journeys["arm"]), journeys["year"].to_numpy(), journeys["household"].to_numpy()
    homes[where] = spots[spot]
    deprived[where] = journeys["deprived"]
    return homes, deprived


class _Dots:
    """One arm's dots. Movers are drawn larger, with a tail."""

    def __init__(self, ax: Axes, homes: np.ndarray, deprived: np.ndarray) -> None:
        self._ax = ax
        self._homes = homes
        self._deprived = deprived
        self._dots = ax.scatter([], [], linewidths=0)
        self._tails = LineCollection([], linewidths=0.9, alpha=0.5)
        ax.add_collection(self._tails, autolim=False)

    def draw(self, row: int, share: float) -> None:
        """Draw the households a `share` of the way from last year's homes to those of `row`."""
        end = self._homes[row]
        last = self._homes[max(row - 1, 0)]
        start = np.where(np.isnan(last), end, last)
        kinds = self._deprived[row]
        moving = (np.abs(end - start).sum(axis=1) > 0) & (share < 1)

        def reached(part: float) -> np.ndarray:
            return start + (end - start) * part**2 * (3 - 2 * part)

        here = reached(share)
        order = np.lexsort((kinds, moving))
        self._tails.set_segments(list(np.stack([reached(max(share - 0.45, 0)), here], axis=1)[moving]))
        self._tails.set_color(_COLOURS[kinds[moving]])  # type: ignore[arg-type]
        self._dots.set_offsets(here[order])
        self._dots.set_sizes(np.where(moving, 13, 5)[order])
        self._dots.set_facecolor(np.column_stack([_COLOURS[kinds], np.where(moving | kinds, 1, 0.5)])[order])  # type: ignore[arg-type]
        self._ax.draw_artist(self._tails)
        self._ax.draw_artist(self._dots)
