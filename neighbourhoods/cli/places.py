"""Commands that make and describe a geography."""

from typing import Annotated

import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import File, Force, Seed, app, claim_file

geography_app = typer.Typer(help="Make a geography.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(geography_app, name="geography")


@geography_app.command()
def generate(
    out: File,
    areas: Annotated[int, typer.Option(help="How many areas.")] = 480,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Write a synthetic region in the standard form: as GeoParquet, or as CSV without its polygons."""
    from neighbourhoods.files.output import write_table

    claim_file(out, (".parquet", ".csv"), force)
    table = nh.generate_region(areas, seed).areas
    write_table(table.drop(columns="geometry") if out.suffix.lower() == ".csv" else table, out)
    typer.echo(f"Wrote a synthetic region of {len(table):,} areas to {out}.")
