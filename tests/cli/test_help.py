import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys
import typer
from neighbourhoods.cli import app, main

def lines(command, words):
    yield [*words, "--help"]
    for name, inner in getattr(command, "commands", {}).items():
        yield from lines(inner, [*words, name])

for line in [["--version"], *lines(typer.main.get_command(app), [])]:
    try:
        main(line)
    except SystemExit as stop:
        assert stop.code == 0, line
print(*{name.partition(".")[0] for name in sys.modules}, file=sys.stderr)
"""
STACK = "numpy scipy pandas pyarrow numba geopandas shapely matplotlib mesa arviz xarray formulaic networkx"


def test_every_help_page_answers_without_the_scientific_stack():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0 and "neighbourhoods geography download" in done.stdout
    assert "typer" in done.stderr.split() and not set(STACK.split()) & set(done.stderr.split())
