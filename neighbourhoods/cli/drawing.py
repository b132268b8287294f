"""Commands that draw."""

from pathlib import Path
from typing import Annotated

import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import (
    File,
    Force,
    app,
    claim_file,
)


@app.command("map")
def map_(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    out: File,
    indicator: Annotated[str, typer.Option(help="A column of areas.parquet.")] = "deprived_share",
    force: Force = False,
) -> None:
    """Animate a run, as a GIF."""
    results = nh.read_results(folder)
    claim_file(out, (".gif",), force)
    typer.echo(f"Wrote {nh.animate(results, indicator, out)}.")
