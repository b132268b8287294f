"""The application, and the options that its commands share.

Each command imports what it needs, so that `--help` answers at once.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import neighbourhoods as nh

app = typer.Typer(
    help="Fit, simulate and map how households choose neighbourhoods.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

GeographyFile = Annotated[
    Path | None, typer.Option("--geography", help="A file of areas. By default, the synthetic region.")
]
Markets = Annotated[list[str] | None, typer.Option("--market", help="A market to use; may be repeated.")]
MissingCodes = Annotated[
    list[str] | None,
    typer.Option(
        "--missing",
        metavar="[COLUMN=]CODE",
        help="A code for no answer; may be repeated. COLUMN= alone says that a column's odd values are real.",
    ),
]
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


def codes_from(written: list[str] | None) -> list[float | str] | dict[str, list[float | str]] | None:
    """The --missing options in the form of a model file's `missing`."""
    by_column: dict[str, list[float | str]] = {}
    for option in written or ():
        name, _, code = (part.strip() for part in option.rpartition("="))
        is_number = re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", code)
        by_column.setdefault(name, []).extend([float(code) if is_number else code] if code else [])
    if "" in by_column and len(by_column) > 1:
        raise nh.InputError("Give every --missing for all columns, as CODE, or every one by column, as COLUMN=CODE.")
    return by_column.get("", by_column or None)


def chosen_geography(file: Path | None, markets: list[str] | None, missing: Any = None) -> "nh.Geography":
    """The chosen markets of a file, whose codes for no answer are `missing`, or of the generated region."""
    return (nh.generate_region() if file is None else nh.read_geography(file, missing=missing)).market(*markets or ())


def claim_file(path: Path, endings: tuple[str, ...], force: bool, inputs: Iterable[object] = ()) -> None:
    """Check a file to be written. `inputs` are those of the command that it has not yet read."""
    from neighbourhoods.files import folders, output

    output.check_ending(path, endings)
    folders.claim_file(path, force=force, inputs=inputs)


def say_cautions(cautions: Iterable[str]) -> None:
    """Print what a reader must not miss, once each."""
    for words in dict.fromkeys(cautions):
        typer.echo(f"Caution: {words}")
