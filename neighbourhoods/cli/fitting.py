"""Commands that fit and check models."""

from pathlib import Path
from typing import Annotated

import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import (
    File,
    FitFolder,
    Folder,
    Force,
    GeographyFile,
    Markets,
    NewHouseholds,
    Seed,
    app,
    chosen_geography,
    claim_file,
)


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

    result = nh.read_model(model).fit(data, chosen_geography(geography, market), out=out, force=force)
    save_figure(nh.plot_forest(result), out / "forest.png")
    (out / "trace.png").unlink(missing_ok=True)
    if result.posterior is not None:
        save_figure(nh.plot_trace(result), out / "trace.png")
    typer.echo(f"{result!r}\nWrote {out}.")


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
    claim_file(out, (".parquet", ".csv"), force)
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
