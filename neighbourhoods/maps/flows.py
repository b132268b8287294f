"""Flow maps: the moves between places, as curved arrows."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from neighbourhoods.errors import InputError, listing, suggest
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.projection import on_one_plane
from neighbourhoods.geography.shapes import looks_like_degrees
from neighbourhoods.maps import elements, style
from neighbourhoods.maps.basemap import Basemap, credit, padded
from neighbourhoods.maps.fonts import in_any_script
from neighbourhoods.maps.layers import View
from neighbourhoods.maps.layout import single_map
from neighbourhoods.scenarios.results import Results

_WIDEST = 4.5  # Points across the largest flow.
_BEND = 0.16  # How far a flow bows to its right, as a share of its length, so that two ways stay apart.


@in_any_script
def plot_flows(
    graph: nx.Graph,
    ground: Geography | Results | None = None,
    *,
    weight: str = "moves",
    most: int = 200,
    title: str = "Moves between places",
    zoom: float = 1,
    ax: Axes | None = None,
) -> Axes:
    """Map a graph's largest flows as arrows whose widths are in proportion to them.

    Parameters
    ----------
    graph
        Its nodes need `x` and `y` in metres, and may have a `name`. An undirected graph gets no arrowheads.
    ground
        A geography or a run, whose areas and credit are drawn beneath.
    weight
        The attribute of the edges to draw. It labels the legend, unless the graph has a `unit`.
    most
        How many flows to draw. Those within one place are left out.
    title
        The map's heading.
    zoom
        A magnification of the `ground`, from 1 to 1000.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The map's axes. They are in the geography's coordinates, so other layers can be drawn on top.
    """
    nodes, edges = _tables(graph, weight)
    if most < 1:
        raise InputError(f"The number of flows to draw is at least 1, not {most}.")
    basemap, source = _background(ground, nodes, zoom)
    corners = nodes[["x", "y"]].agg(["min", "max"]).to_numpy().ravel()
    bounds = padded(corners, 0.12) if basemap is None else basemap.bounds
    ends = [nodes.loc[edges[end], ["x", "y"]].to_numpy() for end in ("origin", "destination")]
    seen = np.all([(bounds[:2] <= end) & (end <= bounds[2:]) for end in ends], axis=(0, 2))
    rows = np.flatnonzero(seen & (ends[0] != ends[1]).any(axis=1))[:most][::-1]
    sizes = edges["size"].to_numpy()[rows]
    notes = "There is no flow between places here."
    if len(rows):
        which = f"The {len(rows):,} largest of {seen.sum():,} flows" if len(rows) < seen.sum() else "All the flows"
        which += " in view" * (not seen.all())
        share = sizes.sum() / edges["size"][seen].sum()
        notes = f"{which}: {share:.0%} of the total."
    view = View(ground) if isinstance(ground, Results) else None
    notes = " ".join([*([view.provenance] if view else []), notes, *([] if basemap is None else basemap.notes)])
    notes += " Targeted areas are outlined." * (basemap is not None and len(basemap.targeted) > 0)
    ax = single_map(ax, bounds, title, notes, source, view.cautions if view else ())
    if basemap is not None:
        elements.fill(ax, basemap.paths, style.BACKGROUND)
        elements.outline(ax, basemap, targeted=True, areas=False)
    ax.scatter(nodes["x"], nodes["y"], s=3, color=style.COAST, linewidths=0, zorder=3)
    if len(rows):
        point = (bounds[2] - bounds[0]) / elements.inches(ax) / 72
        widths = _WIDEST * point * sizes / sizes.max()
        shapes = _arrows(ends[0][rows], ends[1][rows], widths, point, graph.is_directed())
        look = {"facecolors": _shade(sizes / sizes.max()), "linewidths": 0}
        ax.add_collection(PolyCollection(list(shapes), zorder=4, gid="flows", **look), autolim=False)  # type: ignore[arg-type]
        _legend(ax, sizes.max(), graph.graph.get("unit", weight + " a year" * isinstance(ground, Results)))
    busiest = edges.melt("size", value_name="node").groupby("node", sort=False)["size"].sum()
    named = nodes.loc[busiest.sort_values(ascending=False).index].dropna(subset="name").assign(tier=0)
    elements.place_names(ax, basemap.names if basemap is not None and len(basemap.names) else named)
    elements.scale_bar(ax)
    return ax


def plot_run_flows(results: Results, show: list[str] | None, market: str | None, zoom: float) -> Axes:
    """The moves between a run's districts in one arm; by default the policy, if there is one."""
    view = View(results, market)
    arms = view.shown(show) if show else view.shown(None)[:2][-1:]
    if len(arms) > 1 or arms == ["difference"]:
        raise InputError("A flow map shows one arm. Show the baseline or the policy.")
    graph = results.flows(arms[0])
    graph = graph.subgraph(node for node, home in graph.nodes(data="market") if market in (None, home))
    return plot_flows(graph, results, title=f"Moves between districts of {view.place}: {arms[0]}", zoom=zoom)


def _tables(graph: nx.Graph, weight: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes by number, and the flows between different ones, the largest first."""
    if not isinstance(graph, nx.Graph) or not len(graph):
        raise InputError("A flow map needs a networkx graph with some nodes, such as results.flows('baseline').")
    nodes = pd.DataFrame([known for _, known in graph.nodes(data=True)], index=range(len(graph))).reindex(
        columns=["x", "y", "name", "market"]
    )
    nodes[["x", "y"]] = nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce").astype(float)
    placed = np.isfinite(nodes[["x", "y"]]).all(axis=1)
    if lost := [node for node, known in zip(graph, placed, strict=True) if not known]:
        raise InputError(f"These nodes have no position: {listing(lost)}. Give each 'x' and 'y', in metres.")
    if looks_like_degrees(nodes[["x", "y"]].to_numpy()):
        raise InputError("The nodes' 'x' and 'y' look like degrees. Project them to metres.")
    numbers = {node: number for number, node in enumerate(graph)}
    rows = []
    for origin, destination, known in graph.edges(data=True):
        if weight not in known:
            raise InputError(f"The edge from {origin} to {destination} has no '{weight}'. {suggest(weight, known)}")
        if not 0 <= pd.to_numeric(known[weight], errors="coerce") < np.inf:
            raise InputError(f"The edge from {origin} to {destination} has '{weight}' {known[weight]}. Give a count.")
        rows.append((numbers[origin], numbers[destination], float(known[weight])))
    edges = pd.DataFrame(rows, columns=["origin", "destination", "size"]).query("origin != destination and size > 0")
    edges = edges.groupby(["origin", "destination"], as_index=False).sum()
    return nodes.assign(name=nodes["name"].astype("string")), edges.sort_values("size", ascending=False, kind="stable")


def _background(ground: Geography | Results | None, nodes: pd.DataFrame, zoom: float) -> tuple[Basemap | None, str]:
    if ground is None:
        return None, ""
    places = on_one_plane(ground.places) if isinstance(ground, Results) else ground.areas
    recorded = ground.record.get("credit", ()) if isinstance(ground, Results) else ground.credit
    if nodes["market"].isin(places["market"]).all():
        places = places[places["market"].isin(nodes["market"])]
    basemap = Basemap(places, zoom)
    return basemap if basemap.drawable else None, credit(places, recorded)


def _arrows(start: np.ndarray, end: np.ndarray, widths: np.ndarray, point: float, headed: bool) -> np.ndarray:
    """Outlines [flow, corner, xy] of bowed bands. Each has half an arrowhead, on its outer side."""
    chord = end - start
    length = np.linalg.norm(chord, axis=1)
    right = chord[:, ::-1] * [1, -1]
    head = np.minimum(0.45, (1.8 * widths + 2.5 * point) / length) * headed
    along = (0.03 + np.linspace(0, 1, 16) * (0.94 - head)[:, None])[..., None]

    def spine(share: np.ndarray | float) -> np.ndarray:
        return start[:, None] + share * chord[:, None] + 2 * _BEND * share * (1 - share) * right[:, None]

    heading = chord[:, None] + 2 * _BEND * (1 - 2 * along) * right[:, None]
    outward = heading[..., ::-1] * [1, -1] / np.linalg.norm(heading, axis=2, keepdims=True)
    inner = spine(along)
    outer = inner + outward * widths[:, None, None]
    barb = outer[:, -1:] + outward[:, -1:] * (0.7 * widths + 1.2 * point)[:, None, None] * headed
    return np.concatenate([inner, spine(0.97), barb, outer[:, ::-1]], axis=1)


def _shade(share: Any) -> Any:
    """Larger flows are darker too, so that they stand out where arrows cross."""
    return colormaps["Blues"](0.45 + 0.55 * share)


def _legend(ax: Axes, largest: float, unit: str) -> None:
    top = elements.round_down(largest)
    sizes = [top, elements.round_down(top / 2), elements.round_down(top / 5)]
    lines = [Line2D([], [], color=_shade(size / largest), linewidth=_WIDEST * size / largest) for size in sizes]
    for line in lines:
        line.set_solid_capstyle("butt")
    elements.key(ax, lines, [elements.tick_label(size, False) for size in sizes], unit)
