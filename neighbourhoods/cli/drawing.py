"""Commands that draw."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import Force, app, claim_file, say_cautions
from neighbourhoods.errors import InputError

RunOrFit = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, or of a fit.")]


class Kind(StrEnum):
    AREAS = "areas"
    FLOWS = "flows"
    HOUSEHOLDS = "households"


@app.command("map")
def map_(
    folder: RunOrFit,
    out: Annotated[Path, typer.Option(help="The file to write: .png, .svg or .pdf; or, to animate, .gif or .mp4.")],
    indicator: Annotated[
        str | None, typer.Option(help="A column of areas.parquet. By default, deprived_share.")
    ] = None,
    kind: Annotated[Kind | None, typer.Option(help="Shaded areas (the default), arrows, or moving dots.")] = None,
    show: Annotated[list[str] | None, typer.Option(help="baseline, policy or difference; may be repeated.")] = None,
    year: Annotated[list[int] | None, typer.Option(help="A year of a still; repeat it for small multiples.")] = None,
    market: Annotated[str | None, typer.Option(help="One market. By default, all.")] = None,
    zoom: Annotated[float, typer.Option(help="A magnification, centred on the targeted areas.")] = 1,
    layout: Annotated[
        str | None, typer.Option(help="land (the default); or households, which gives areas room by their households.")
    ] = None,
    geography: Annotated[Path | None, typer.Option(help="The boundaries, for a fit's district effects.")] = None,
    force: Force = False,
) -> None:
    """Map a run, as a still or an animation; or map a fit's district effects."""
    from neighbourhoods.files.output import check_ending
    from neighbourhoods.maps.flows import plot_run_flows
    from neighbourhoods.maps.style import STILLS, save_figure
    from neighbourhoods.maps.video import ANIMATIONS

    options = {
        "indicator": indicator,
        "kind": kind,
        "show": show,
        "year": year,
        "market": market,
        "layout": layout,
        "geography": geography,
    }

    def begin(what: str, endings: tuple[str, ...], *used: str) -> None:
        for name, value in options.items():
            if value is not None and name not in used:
                raise InputError(f"--{name} does not apply to {what}. Leave it out.")
        claim_file(out, endings, force, [geography])

    moving = check_ending(out, (*STILLS, *ANIMATIONS)) in ANIMATIONS
    subject = _opened(folder)
    if isinstance(subject, nh.SearchResults):
        raise InputError(
            f"{folder} is a search, whose map is in its report. To map its choice, give {folder / 'best'}."
        )
    column = indicator or "deprived_share"
    framing: dict[str, Any] = {"market": market, "zoom": zoom, "layout": layout or "land"}
    if not isinstance(subject, nh.Results):
        begin("the map of a fit", STILLS, "geography")
        boundaries = None if geography is None else nh.read_geography(geography)
        save_figure(nh.plot_district_effects(subject, boundaries, zoom=zoom), out)
    elif kind == Kind.FLOWS:
        begin("a flow map", STILLS, "kind", "show", "market")
        save_figure(plot_run_flows(subject, show, market, zoom), out)
    elif kind == Kind.HOUSEHOLDS:
        begin("an animation of households", ANIMATIONS, "kind", "market", "layout")
        nh.animate_households(subject, out, **framing)
    elif moving:
        begin("an animation of a run", ANIMATIONS, "kind", "indicator", "show", "market", "layout")
        nh.animate(subject, column, out, show=show, **framing)
    else:
        begin("the map of a run", STILLS, "kind", "indicator", "show", "year", "market", "layout")
        save_figure(nh.plot_maps(subject, column, show=show, years=year, **framing), out)
    _finish(subject, out)


@app.command()
def report(
    folder: RunOrFit,
    out: Annotated[Path | None, typer.Option(help="The file to write. By default, report.html in the folder.")] = None,
    force: Force = False,
) -> None:
    """Write the report of a run, a search or a fit: one HTML file that works offline."""
    from neighbourhoods.reports.templates import PAGES

    subject = _opened(folder)
    out = out or folder / "report.html"
    claim_file(out, PAGES, force)
    _finish(subject, nh.write_report(subject, out))


def _finish(subject: Any, out: Path) -> None:
    from neighbourhoods.scenarios.results import cautions_of

    say_cautions(cautions_of(subject) if isinstance(subject, nh.Results) else subject.record["cautions"])
    typer.echo(f"Wrote {out}.")


def _opened(folder: Path) -> Any:
    if (folder / "run.json").is_file():
        from neighbourhoods.reports.room import require_room_to_draw

        require_room_to_draw(folder)
        return nh.read_results(folder)
    if (folder / "search.json").is_file():
        return nh.read_search(folder)
    if (folder / "fit.json").is_file():
        return nh.read_fit(folder)
    inner = [str(folder / name) for name in ("run", "fit") if (folder / name / f"{name}.json").is_file()]
    remedy = f"Did you mean {' or '.join(inner)}?" if inner else "Give the folder of a finished run or fit."
    raise InputError(f"{folder} holds no run.json or fit.json. {remedy}")
