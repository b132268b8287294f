"""The tutorial's commands and its scenario file, as a reader would type them."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from neighbourhoods.cli import main

PAGE = (Path(__file__).parent.parent / "docs/tutorial.md").read_text("utf-8")


def test_the_tutorial_leads_to_a_result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("regenerate.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    commands = re.findall(r"^neighbourhoods (.*)", PAGE, re.MULTILINE)
    assert len(commands) == 4 and not any("download" in command for command in commands)
    for command in commands:
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        assert stop.value.code == 0, command
    assert "Ready to simulate." in capsys.readouterr().out
    assert all(Path(name).exists() for name in ("place.png", "run/report.html", "sorting.gif"))
    effects = pd.read_csv("run/effects.csv").query("year == 10").set_index("indicator")
    assert set(re.findall(r"\| `(\w+)` \|", PAGE)) <= set(effects.index)
    assert effects.loc["targeted_deprivation", "upper"] < 0
