"""Forms, their faults, and scenario files."""

import json
import tomllib
from pathlib import Path
from typing import ClassVar, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

import neighbourhoods as nh
from neighbourhoods.app import forms
from neighbourhoods.app.drafts import Draft
from neighbourhoods.app.kept_drafts import KeptDrafts
from neighbourhoods.app.scenario_files import read_draft, scenario_text
from neighbourhoods.app.setting_groups import GROUPS
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.policies.policy import unused_keys

EXAMPLES = sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml"))


@pytest.fixture(scope="module")
def workspace(grid_file, tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("drafts"), grid_file)


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("generated"))


def test_every_key_of_every_kind_has_a_field_with_help():
    described = {form["name"]: form for form in forms.kind_forms()}
    assert list(described) == list(KINDS)
    for name, kind in KINDS.items():
        fields = described[name]["fields"]
        assert {field["name"] for field in fields} >= set(kind.model_fields) - set(unused_keys(kind))
        assert described[name]["help"] and [field["name"] for field in fields if not field["help"]] == []
    settings = forms.settings_form({"behaviour": ["steele2016"], "reasons": []})
    assert {field["name"] for field in settings} >= set(RunSettings.model_fields) - {"baseline"}


def test_the_form_says_when_works_outlast_the_run_and_takes_only_whole_homes(workspace, draft):
    site = {"site": "Field", "x": 401_500, "y": 301_500, "homes": "60", "start": 1, "end": 6}
    policies = [{"kind": "build", "total": 60, "end": 6}, {"kind": "sites", "placed": [site]}]
    assert all("only 30 are done" in one["totals"] for one in Draft(draft | {"policy": policies}, workspace).policies)
    for homes in ("50%", "1.500"):
        (fault,) = Draft(draft | {"policy": [{"kind": "sites", "placed": [site | {"homes": homes}]}]}, workspace).faults
        assert fault.field == "placed" and "whole number" in fault.message


def test_a_boundary_is_never_taken_for_a_file(workspace, tmp_path):
    (tmp_path / "wards.csv").write_text("area,unit\n")
    values = {"markets": workspace.geography.markets[:1], "policy": []}
    assert Draft(values | {"report_by": ["market"]}, workspace).scenario() is not None
    draft = Draft(values | {"report_by": [str(tmp_path / "wards.csv")]}, workspace)
    assert draft.scenario() is None and [fault.field for fault in draft.faults] == ["report_by"]
    assert "has not been uploaded" in draft.faults[0].message


def test_a_new_kind_gets_its_form_from_its_definition(monkeypatch):
    class Park(nh.Policy):
        """Lay out a `park`.

        More detail.
        """

        _kind: ClassVar[str] = "park"
        size: float = Field(gt=0, le=9, title="Size", description="How large.", json_schema_extra={"unit": "hectares"})
        style: Literal["wild", "formal"] = "wild"
        fenced: bool = False
        cost: float | tuple[float, float] | None = None

    monkeypatch.setitem(KINDS, "park", Park)
    form = forms.kind_forms()[-1]
    size, style, fenced, cost = form["fields"][:4]
    assert form["help"] == "Lay out a park."
    assert [size[key] for key in ("title", "unit", "help", "required")] == ["Size", "hectares", "How large.", True]
    assert [option["value"] for option in style["options"]] == ["wild", "formal"]
    assert [field["widget"] for field in (size, style, fenced, cost)] == ["number", "choice", "boolean", "mixed"]


@pytest.mark.parametrize(
    ("policy", "field", "words"),
    [
        ({"kind": "regenerate"}, "change", "needs a value"),
        ({"kind": "regenerate", "change": "much"}, "change", "Change should be a valid number."),
        ({"kind": "regenerate", "change": 1, "where": "imd_decil == 1"}, "where", "Did you mean 'imd_decile'"),
        ({"kind": "regenerate", "change": 1, "where": "imd_decile == 11"}, "where", "matches no area"),
        ({"kind": "regenerate", "change": 1, "codes": ["A00", "Z"]}, "codes", "Z"),
        ({"kind": "regenerate", "change": 1, "start": 1.5}, "start", "whole number"),
        ({"kind": "regenerate", "change": 1, "start": 3, "end": 2}, "end", "before its start"),
        ({"kind": "regenerate", "change": 1, "start": 4}, "start", "after the run ends"),
        ({"kind": "reserve", "who": "deprived", "share": 2}, "share", "less than or equal to 1"),
        ({"kind": "regenerate", "change": "-0,5"}, "change", "decimals with a point"),
        ({"kind": "build"}, "dwellings", "either"),
    ],
)
def test_each_fault_is_put_beside_its_field(workspace, draft, policy, field, words):
    checked = Draft(draft | {"policy": [*draft["policy"], policy]}, workspace)
    assert checked.scenario() is None
    (fault,) = checked.faults
    assert (fault.policy, fault.field) == (1, field) and words in fault.message


@pytest.mark.parametrize(
    ("policy", "field", "words"),
    [
        ({"kind": "regenerate", "change": 1, "column": "imd_decil"}, "column", "imd_decil"),
        ({"kind": "build", "total": 9, "tenure": "socal"}, "tenure", "Did you mean 'social'"),
        ({"kind": "convert", "total": 9, "tenure": "social", "to": "ownd"}, "to", "Did you mean 'owned'"),
        ({"kind": "income", "amount": 9, "who": "deprivd"}, "who", "Did you mean 'deprived'"),
        ({"kind": "income", "amount": 9, "who": "tenure == 'rented'"}, "who", "never 'rented'"),
        ({"kind": "income", "amount": 9, "where": "tenure_social > 0.3"}, "where", "write share_tenure_social"),
        ({"kind": "income", "amount": 9, "who": "income > 1e9"}, None, ""),
    ],
)
def test_a_wrong_name_is_caught_before_the_run(workspace, draft, policy, field, words):
    checked = Draft(draft | {"policy": [policy]}, workspace)
    checked.rehearse()
    assert [(fault.field, words in fault.message) for fault in checked.faults] == [(field, True)] * bool(field)


def test_a_rehearsal_knows_the_words_of_areas_that_it_leaves_out(workspace, draft, grid):
    smallest = grid.nsmallest(2, "households")["area"].iloc[-1]
    checked = Draft(
        draft | {"policy": [{"kind": "income", "amount": 9, "who": f"origin_area == '{smallest}'"}]}, workspace
    )
    checked.rehearse()
    assert checked.faults == []


def test_every_setting_has_a_group_and_shows_its_default():
    settings = forms.settings_form({"behaviour": ["steele2016"], "reasons": []})
    blank = [one["name"] for one in settings if one["default"] is None and not one["usual"] and one["widget"] != "file"]
    assert blank == [] and {one["group"] for one in settings} == set(GROUPS)


def test_drafts_of_format_1_open_and_a_damaged_file_is_set_aside(tmp_path):
    draft = {"markets": ["A"], "policy": [{"kind": "build", "total": "half typed"}]}
    kept = {"draft": draft, "earlier": [{"action": "picking areas", "draft": draft}]}
    (tmp_path / "drafts.json").write_text(json.dumps({"format": "drafts", "format_version": 1} | kept))
    assert KeptDrafts(tmp_path).read() == kept
    with pytest.raises(nh.InputError, match="list of markets"):
        KeptDrafts(tmp_path).write(kept | {"draft": []})
    (tmp_path / "drafts.json").write_text("{")
    assert "has been kept as" in KeptDrafts(tmp_path).read()["note"]
    assert [path.read_text() for path in tmp_path.glob("drafts*")] == ["{"]


def test_households_are_counted_before_the_rest_of_the_policy_is_filled_in(workspace, draft, grid):
    checked = Draft(draft | {"policy": [{"kind": "regenerate", "where": "imd_decile == 1"}], "years": 0}, workspace)
    assert checked.policies[0]["reach"] == {"areas": [7, 8, 15], "households": grid["households"][[7, 8, 15]].sum()}
    assert [fault.field for fault in checked.faults] == ["years", "change"]


def test_uploaded_polygons_pick_areas_and_are_saved_with_the_scenario(workspace, draft, grid, tmp_path):
    name = workspace.uploads.keep("estate.geojson", grid[7:9].to_crs(4326)[["geometry"]].to_json().encode())
    checked = Draft(draft | {"policy": [{"kind": "regenerate", "change": -1, "polygons": name}]}, workspace)
    assert checked.policies[0]["reach"]["areas"] == [7, 8]
    (tmp_path / "a.toml").write_text(scenario_text(checked, workspace), "utf-8")
    assert nh.read_scenario(tmp_path / "a.toml").policies[0].polygons == workspace.folder / "uploads" / name
    assert read_draft(tmp_path / "a.toml", workspace)[0]["policy"][0]["polygons"] == name


@pytest.mark.parametrize("corner", ["[NaN, 1]", "[null, 1]", "[1]", '"a"'])
def test_an_upload_with_a_broken_shape_is_refused(workspace, corner):
    with pytest.raises(nh.InputError, match="xport it again"):
        workspace.uploads.keep(
            "a.json", b'{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], %b, [0, 0]]]}' % corner.encode()
        )


@given(
    text=st.text(min_size=1) | st.sampled_from(['"]\nseed = 2', "'''", "\\", "\x7f\xa0"]), value=st.floats(-1e30, 1e30)
)
def test_any_text_stays_text_in_a_saved_scenario(workspace, market, text, value):
    policies = [{"kind": "tastes", "set": {text: value}, "blind_to": [text] * 9, "where": "name != '\"]]#'"}]
    checked = Draft({"markets": [market], "policy": policies}, workspace)
    saved = tomllib.loads(scenario_text(checked, workspace))
    assert saved.pop("policy") == policies
    assert saved == {"geography": workspace.geography_file.as_posix(), "markets": [market], "behaviour": "steele2016"}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_loads_and_saves_as_the_same_scenario(generated, path, tmp_path):
    if {"sweep"} & set(tomllib.loads(path.read_text("utf-8"))):
        with pytest.raises(nh.InputError, match="use the command 'neighbourhoods run'"):
            read_draft(path, generated)
        return
    values, notes = read_draft(path, generated)
    checked = Draft(json.loads(json.dumps(values)), generated)
    if values["behaviour"].endswith(".toml"):  # The app opens no file that a scenario names.
        assert checked.faults
        return
    assert not notes and all("has not been uploaded" in fault.message for fault in checked.faults)
    if checked.faults:
        return
    saved = tomllib.loads(scenario_text(checked, generated))
    written = {"markets": generated.geography.markets, "behaviour": "steele2016"} | tomllib.loads(
        path.read_text("utf-8")
    )
    kinds = [[KINDS[entry.pop("kind")](**entry) for entry in one.pop("policy", [])] for one in (saved, written)]
    assert saved == written and kinds[0] == kinds[1]


def test_a_behaviour_named_at_the_start_is_the_default_and_is_saved_by_its_path(grid_file, draft, tmp_path):
    (tmp_path / "mine.toml").write_text('"stay.Intercept" = 4\n"pull.deprivation" = -0.5')
    workspace = Workspace(tmp_path / "app", grid_file, behaviours=[tmp_path / "mine.toml"])
    (tmp_path / "app" / "a.toml").write_text(scenario_text(Draft(draft, workspace), workspace), "utf-8")
    assert nh.read_scenario(tmp_path / "app" / "a.toml").behaviour.name == "mine"
    assert read_draft(tmp_path / "app" / "a.toml", workspace)[0]["behaviour"] == "mine.toml"
