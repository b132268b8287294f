"""The command that tests the simulator against real change."""

from pathlib import Path
from typing import Annotated

import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import Folder, Force, Markets, MissingCodes, Seed, app, codes_from


@app.command()
def backcast(
    start: Annotated[Path, typer.Argument(metavar="START", help="The geography at the first census.")],
    end: Annotated[Path, typer.Argument(metavar="END", help="A table of the same areas at the second.")],
    years: Annotated[int, typer.Option(help="The years between the two.")],
    out: Folder,
    market: Markets = None,
    behaviour: Annotated[str, typer.Option(help="A built-in name, a fit's folder or a TOML file.")] = "england2021",
    replicates: Annotated[int, typer.Option(help="How many runs to average.")] = 10,
    sample: Annotated[float, typer.Option(help="The share of households to simulate.")] = 1,
    seed: Seed = 1,
    workers: Annotated[int | None, typer.Option(help="Replicates to run at once. By default, one a core.")] = None,
    missing: MissingCodes = None,
    force: Force = False,
) -> None:
    """Simulate from one census to the next, and score the result."""
    first, last = (nh.read_geography(file, missing=codes_from(missing)) for file in (start, end))
    result = nh.backcast(
        first,
        last,
        years,
        markets=market or (),
        behaviour=behaviour,
        replicates=replicates,
        seed=seed,
        sample=sample,
        out=out,
        force=force,
        workers=workers,
    )
    typer.echo(repr(result))
    typer.echo(f"Wrote {out}. Open {out / 'report.html'}.")
