"""The commands. Each imports what it needs, so that `--help` answers at once."""

from pathlib import Path
from typing import Annotated

import typer

import neighbourhoods as nh

app = typer.Typer(
    help="Fit, simulate and map how households choose neighbourhoods.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
geography_app = typer.Typer(help="Make a geography.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(geography_app, name="geography")

GeographyFile = Annotated[
    Path | None, typer.Option("--geography", help="A file of areas. By default, the synthetic region.")
]
Markets = Annotated[list[str] | None, typer.Option("--market", help="A market to use; may be repeated.")]
Folder = Annotated[Path, typer.Option("--out", help="The folder to write.")]
File = Annotated[Path, typer.Option("--out", help="The file to write.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite earlier output.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed of all random numbers.")]
FitFolder = Annotated[Path, typer.Argument(metavar="FIT_DIR", help="The folder of a fit.")]
NewHouseholds = Annotated[
    bool, typer.Option("--new-households", help="Draw fresh household effects in place of the fitted ones.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"neighbourhoods {nh.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def _geography(file: Path | None, markets: list[str] | None) -> "nh.Geography":
    return (nh.generate_region() if file is None else nh.read_geography(file)).market(*markets or ())


def _claim_file(path: Path, endings: tuple[str, ...], force: bool) -> None:
    from neighbourhoods.files.output import check_ending, claim

    check_ending(path, endings)
    claim(path.parent, (path.name,), force)


@app.command()
def demo(out: Folder, geography: GeographyFile = None, market: Markets = None, force: Force = False) -> None:
    """Simulate a panel, fit it, compare a policy with its baseline, and draw the result."""
    from neighbourhoods.demo import demo

    demo(_geography(geography, market), out, force, typer.echo)


@app.command()
def fit(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A panel, or a table of flows.")],
    out: Folder,
    geography: GeographyFile = None,
    market: Markets = None,
    force: Force = False,
) -> None:
    """Fit a model. If it is stopped, the same command resumes it."""
    from neighbourhoods.maps.style import save_figure

    result = nh.read_model(model).fit(data, _geography(geography, market), out=out, force=force)
    save_figure(nh.plot_forest(result), out / "forest.png")
    (out / "trace.png").unlink(missing_ok=True)
    if result.posterior is not None:
        save_figure(nh.plot_trace(result), out / "trace.png")
    typer.echo(f"{result!r}\nWrote {out}.")


@app.command()
def panel(
    behaviour: Annotated[str, typer.Argument(help="A built-in name, a fit's folder or a TOML file.")],
    households: Annotated[int, typer.Option(help="How many households.")],
    waves: Annotated[int, typer.Option(help="How many times each is seen.")],
    out: File,
    geography: GeographyFile = None,
    market: Markets = None,
    seed: Seed = 1,
    replicates: Annotated[int, typer.Option(help="How many panels, each with its own parameter draw.")] = 1,
    mean: Annotated[bool, typer.Option("--mean", help="Use the parameters' means in place of a draw.")] = False,
    force: Force = False,
) -> None:
    """Simulate a panel of new households, as Parquet or CSV."""
    from neighbourhoods.files.output import write_table

    chosen, place = nh.read_behaviour(behaviour), _geography(geography, market)
    _claim_file(out, (".parquet", ".csv"), force)
    table = nh.simulate_panel(
        chosen.mean() if mean else chosen,
        place,
        households,
        waves,
        seed=seed,
        replicates=replicates,
        progress=True,
    )
    write_table(table, out)
    typer.echo(
        f"Wrote {len(table):,} rows of simulated households{' in a synthetic region' * place.synthetic} to {out}."
    )


@app.command()
def predict(
    folder: FitFolder,
    out: File,
    replicates: Annotated[int, typer.Option(help="How many panels.")] = 100,
    new_households: NewHouseholds = False,
    seed: Seed = 1,
    force: Force = False,
) -> None:
    """Simulate posterior predictive panels for the fitted households, as Parquet or CSV."""
    from neighbourhoods.files.output import write_table

    result = nh.read_fit(folder)
    _claim_file(out, (".parquet", ".csv"), force)
    write_table(result.predict(replicates, new_households=new_households, seed=seed), out)
    typer.echo(f"Wrote {replicates:,} simulated panel(s) to {out}.")


@app.command()
def check(
    folder: FitFolder,
    out: Folder,
    replicates: Annotated[int, typer.Option(help="How many predictive panels.")] = 200,
    new_households: NewHouseholds = False,
    seed: Seed = 1,
    force: Force = False,
) -> None:
    """Check a fit's data against its posterior predictive panels."""
    from neighbourhoods.files.output import claim, write_table
    from neighbourhoods.maps.style import save_figure

    result = nh.read_fit(folder)
    claim(out, ("checks.csv", "checks.png"), force)
    checks = result.check(replicates, new_households=new_households, seed=seed)
    write_table(checks.table().reset_index(), out / "checks.csv")
    save_figure(nh.plot_checks(checks), out / "checks.png")
    typer.echo("\n".join(filter(None, [result.record["warning"], repr(checks), f"Wrote {out}."])))


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="FIT_DIR...", help="Fits of one panel.")],
    seed: Seed = 1,
) -> None:
    """Rank fits by how well they would predict a new household."""
    table = nh.compare({str(folder): nh.read_fit(folder) for folder in folders}, seed=seed)
    typer.echo(table.to_string(float_format="{:.1f}".format))


@app.command()
def run(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="The scenario file.")],
    out: Folder,
    workers: Annotated[int | None, typer.Option(help="Replicates to run at once. By default, one a core.")] = None,
    force: Force = False,
) -> None:
    """Run a baseline and its policy."""
    from neighbourhoods.files.output import claim
    from neighbourhoods.scenarios.results import FILES

    plan = nh.read_scenario(scenario)
    claim(out, FILES, force)
    results = plan.run(workers=workers)
    results.save(out, force=True)
    if plan.settings.report:
        nh.write_report(results, out / "report.html")
    typer.echo(f"{results!r}\nWrote {out}.")


@app.command("map")
def map_(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    out: File,
    indicator: Annotated[str, typer.Option(help="A column of areas.parquet.")] = "deprived_share",
    force: Force = False,
) -> None:
    """Animate a run, as a GIF."""
    results = nh.read_results(folder)
    _claim_file(out, (".gif",), force)
    typer.echo(f"Wrote {nh.animate(results, indicator, out)}.")


@geography_app.command()
def generate(
    out: File,
    areas: Annotated[int, typer.Option(help="How many areas.")] = 480,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Write a synthetic region in the standard form: as GeoParquet, or as CSV without its polygons."""
    from neighbourhoods.files.output import write_table

    _claim_file(out, (".parquet", ".csv"), force)
    table = nh.generate_region(areas, seed).areas
    write_table(table.drop(columns="geometry") if out.suffix.lower() == ".csv" else table, out)
    typer.echo(f"Wrote a synthetic region of {len(table):,} areas to {out}.")
