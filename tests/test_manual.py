import re
from pathlib import Path

import pytest

import neighbourhoods as nh
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.settings.parameters import PARAMETERS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(code, id=page.name)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario = nh.Scenario

    def briefly(*arguments, **settings):
        return scenario(*arguments, **settings | {"replicates": min(settings.get("replicates", 2), 2), "run_in": 5})

    monkeypatch.setattr(nh, "Scenario", briefly)
    exec(code, {})
    assert capsys.readouterr().out


def test_every_public_name_and_settings_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    names = set(nh.__all__) - {"__version__"}
    assert all(getattr(nh, name).__doc__ for name in names)
    keys = {*ModelSettings.model_fields, *RunSettings.model_fields, *KINDS}
    keys |= {key for kind in KINDS.values() for key in kind.model_fields}
    assert [name for name in names | keys if f"`{name}`" not in manual] == []


def test_the_table_of_parameters_says_what_the_record_does():
    rows = [
        line.replace("`", "").split(" | ") for line in (ROOT / "docs/parameters.md").read_text("utf-8").splitlines()
    ]
    listed = {row[0][2:]: row[1:] for row in rows if len(row) == 5}
    for name, one in PARAMETERS.items():
        span = " to ".join(f"{end:,g}" for end in dict.fromkeys(one.span)) if one.span else "The geography's"
        assert listed.pop(name) == [span, one.basis.capitalize(), one.meaning.replace("`", ""), f"{one.source} |"]
    assert list(listed) == ["Setting"]
