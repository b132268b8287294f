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
    say_cautions,
)
from neighbourhoods.cli.start_up import importing


@app.command()
def fit(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A panel, flows, a long table or move histories.")],
    out: Folder,
    geography: GeographyFile = None,
    market: Markets = None,
    force: Force = False,
) -> None:
    """Fit a model. If a fit by MCMC is stopped, the same command resumes it."""
    with importing():
        from neighbourhoods.files.folders import hold

        stated = nh.read_model(model)
    result: nh.Fit | nh.ChoiceFit
    with hold(out, "fit", force=force, inputs=[model, data, geography]):
        if isinstance(stated, nh.ReasonDuration):
            if geography or market:
                raise nh.InputError("A model of reasons and stays uses no areas. Remove --geography and --market.")
            result = stated.fit(data, out=out, force=force)
        elif isinstance(stated, nh.Logit) and not (geography or market):
            result = stated.fit(data, out=out, force=force)
        else:
            areas = chosen_geography(geography, market, stated.settings.missing)
            result = stated.fit(data, areas, out=out, force=force)
        _draw(result, out)
    typer.echo(f"{result!r}\nWrote {out}.")


def _draw(result: "nh.Fit | nh.ChoiceFit", out: Path) -> None:
    """Drawing would take as long as most logits do, so their picture is left to the report."""
    if result.posterior is not None or not isinstance(result, nh.ChoiceFit):
        from neighbourhoods.maps.style import save_figure

        save_figure(nh.plot_forest(result), out / "forest.png")
        if result.posterior is not None:
            save_figure(nh.plot_trace(result), out / "trace.png")


@app.command()
def predict(
    folder: FitFolder,
    out: File,
    replicates: Annotated[int, typer.Option(help="How many panels.")] = 100,
    policy: Annotated[
        Path | None,
        typer.Option(
            metavar="SCENARIO.toml", help="Predict under this scenario's policies. A run's folder serves too."
        ),
    ] = None,
    side_by_side: Annotated[
        bool, typer.Option("--side-by-side", help="With --policy, add each record's area and move without it.")
    ] = False,
    new_households: NewHouseholds = False,
    seed: Seed = 1,
    data: Annotated[Path | None, typer.Option(help="For other models: the table to predict, if not the fit's.")] = None,
    history: Annotated[
        Path | None, typer.Option(help="For other models: earlier choices by the same choosers.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a push/pull fit's predictive panels, or another fit's probabilities, as Parquet or CSV."""
    from neighbourhoods.estimation.push_pull.predictive import SIDE_BY_SIDE, change_in_moves
    from neighbourhoods.files.output import write_table

    result = nh.read_fit(folder)
    claim_file(out, (".parquet", ".csv"), force, [data, history])
    if isinstance(result, nh.ChoiceFit):
        if policy or side_by_side:
            raise nh.InputError(
                f"{folder} is not a push/pull fit, so it has no panels. Remove --policy and --side-by-side, or name "
                "the folder as a scenario's behaviour and run that."
            )
        write_table(result.predict(data, history=history or False), out)
        say_cautions(result.record["cautions"])
        typer.echo(f"Wrote probabilities to {out}.")
        return
    if data or history:
        raise nh.InputError("A push/pull fit predicts its own households. Remove --data and --history.")
    paired = side_by_side or policy is not None
    panels = result.predict(replicates, policy=policy, side_by_side=paired, new_households=new_households, seed=seed)
    write_table(panels.drop(columns=list(SIDE_BY_SIDE)) if paired and not side_by_side else panels, out)
    say_cautions(result.record["cautions"])
    if paired:
        typer.echo(change_in_moves(panels))
    typer.echo(f"Wrote {replicates:,} simulated panel(s) to {out}.")


@app.command()
def check(
    folder: FitFolder,
    out: Folder,
    replicates: Annotated[int, typer.Option(help="How many predictive panels.")] = 200,
    by: Annotated[
        str | None, typer.Option(help="Also check each group: a column of the panel or the areas, or a condition.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="The panel again, if --by reads a column that the fit lacks.")
    ] = None,
    new_households: NewHouseholds = False,
    seed: Seed = 1,
    force: Force = False,
) -> None:
    """Check a fit's data against its posterior predictive panels."""
    from neighbourhoods.files.folders import hold
    from neighbourhoods.files.output import write_table
    from neighbourhoods.maps.style import save_figure

    result = _push_pull(folder)
    with hold(out, "check", force=force, inputs=[data]):
        checks = result.check(replicates, by=by, data=data, new_households=new_households, seed=seed)
        write_table(checks.table().reset_index(), out / "checks.csv")
        save_figure(nh.plot_checks(checks), out / "checks.png")
    typer.echo(f"{checks!r}\nWrote {out}.")


@app.command()
def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Fits of one panel, or runs on one baseline.")
    ],
    seed: Seed = 1,
    out: Annotated[Path | None, typer.Option(help="For runs: a folder for options.csv and a report.")] = None,
    force: Force = False,
) -> None:
    """Rank fits by how well they would predict a new household, or set runs against one another."""
    if any((folder / "run.json").is_file() for folder in folders):
        short = [folder.resolve().name for folder in folders]
        names = short if len(set(short)) == len(short) else [str(folder) for folder in folders]
        compared = nh.Comparison(dict(zip(names, map(nh.read_results, folders), strict=True)))
        typer.echo(repr(compared) + ("" if out is None else f"\nWrote {compared.save(out, force=force)}."))
        return
    if out is not None:
        raise nh.InputError("--out is for comparing runs. A comparison of fits is printed.")
    table = nh.compare({str(folder): _push_pull(folder) for folder in folders}, seed=seed)
    typer.echo(table.to_string(float_format="{:.1f}".format))


def _push_pull(folder: Path) -> "nh.Fit":
    result = nh.read_fit(folder)
    if isinstance(result, nh.ChoiceFit):
        raise nh.InputError(
            f"{folder} is not a push/pull fit. For other models see predict, and AIC and BIC in fit.json."
        )
    return result
