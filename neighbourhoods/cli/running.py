"""Commands that simulate."""

from pathlib import Path
from typing import Annotated

import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import (
    File,
    Folder,
    Force,
    GeographyFile,
    Markets,
    MissingCodes,
    Seed,
    app,
    chosen_geography,
    claim_file,
    codes_from,
    say_cautions,
)
from neighbourhoods.errors import cautions_among, listing

Workers = Annotated[int | None, typer.Option(help="Replicates to run at once. By default, one a core.")]
SchedulerAddress = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Cache = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to keep calibrated starts.")]


@app.command()
def demo(
    out: Folder,
    geography: GeographyFile = None,
    market: Markets = None,
    missing: MissingCodes = None,
    force: Force = False,
) -> None:
    """Simulate a panel, fit it, compare a policy with its baseline, and draw the result."""
    from neighbourhoods.demo import demo

    demo(chosen_geography(geography, market, codes_from(missing)), out, force, typer.echo)


@app.command()
def panel(
    behaviour: Annotated[str, typer.Argument(help="A built-in name, a fit's folder or a TOML file.")],
    households: Annotated[int, typer.Option(help="How many households.")],
    waves: Annotated[int, typer.Option(help="How many times each is seen.")],
    out: File,
    geography: GeographyFile = None,
    market: Markets = None,
    pairs: Annotated[Path | None, typer.Option(help="A file of travel times or other measures between areas.")] = None,
    missing: MissingCodes = None,
    seed: Seed = 1,
    replicates: Annotated[int, typer.Option(help="How many panels, each with its own parameter draw.")] = 1,
    mean: Annotated[bool, typer.Option("--mean", help="Use the parameters' means in place of a draw.")] = False,
    force: Force = False,
) -> None:
    """Simulate a panel of new households, as Parquet or CSV."""
    from neighbourhoods.choice.truth import write_panel

    chosen = nh.read_behaviour(behaviour)
    place = chosen_geography(geography, market, codes_from(missing))
    claim_file(out, (".parquet", ".csv"), force, inputs=[pairs])
    table = nh.simulate_panel(
        chosen.mean() if mean else chosen,
        place,
        households,
        waves,
        pairs=pairs,
        seed=seed,
        replicates=replicates,
        progress=True,
    )
    write_panel(table, out)
    say_cautions(cautions_among(chosen.notes))
    typer.echo(
        f"Wrote {len(table):,} rows of simulated households{' in a synthetic region' * place.synthetic} to {out}."
    )


@app.command()
def run(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="The scenario file.")],
    out: Folder,
    workers: Workers = None,
    scheduler: SchedulerAddress = None,
    cache: Cache = None,
    force: Force = False,
) -> None:
    """Run a baseline and its policy, or each of its options. Run it again to resume after a stop."""
    from neighbourhoods.scenarios.results import cautions_of
    from neighbourhoods.scenarios.scenario import has_sweep

    plan = nh.read_scenario(scenario)
    if isinstance(plan, nh.Search):
        raise nh.InputError(f"{scenario} is a search. Run it with 'neighbourhoods search'.")
    if isinstance(plan, nh.Scenario) and has_sweep(plan):
        runs = plan.sweep(out=out, force=force, workers=workers, scheduler=scheduler, cache=cache)["run"].max()
        found: dict[str, list[str]] = {}
        for record in sorted(out.glob("run-*/run.json")):
            for words in cautions_of(nh.read_results(record.parent)):
                found.setdefault(words, []).append(record.parent.name)
        say_cautions(words if len(names) == runs else f"{words} ({listing(names)})" for words, names in found.items())
        typer.echo(f"Wrote {runs} runs, and their effects in {out / 'sweep.csv'}.")
        return
    results = plan.run(out, force=force, workers=workers, scheduler=scheduler, cache=cache)
    typer.echo(f"{results!r}\nWrote {out}.")


@app.command()
def search(
    file: Annotated[Path, typer.Argument(metavar="SEARCH.toml", help="A scenario file with a budget and candidates.")],
    out: Folder,
    workers: Workers = None,
    scheduler: SchedulerAddress = None,
    cache: Cache = None,
    force: Force = False,
) -> None:
    """Find the best packages of candidates within a budget. Run it again to resume after a stop."""
    from neighbourhoods.reports.search_findings import findings_of

    plan = nh.read_scenario(file)
    if not isinstance(plan, nh.Search):
        raise nh.InputError(f"{file} has no [search] and no [[candidate]]. Add them, or use 'neighbourhoods run'.")
    found = plan.run(out, force=force, workers=workers, scheduler=scheduler, cache=cache)
    typer.echo("\n".join(filter(None, findings_of(found).values())))
    say_cautions(found.record["cautions"])
    typer.echo(f"Wrote {out}.")
