"""What was written against any release must go on working. Simulated numbers are free to change."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import neighbourhoods as nh
from tests.released import surface

HERE = Path(__file__).parent
RELEASES = ("572098f", "452ca7e")  # The oldest first. Each one's program uses what it added.
SURFACES = {release: json.loads((HERE / release / "surface.json").read_text("utf-8")) for release in RELEASES}


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release):
    return SURFACES[release]


@pytest.fixture(scope="module")
def folder(release, tmp_path_factory):
    return tmp_path_factory.mktemp(release)


@pytest.fixture(scope="module")
def made(release, folder):
    return surface.program_of(release).main(folder)


def each_file(pattern):
    """Runs a test on the releases' settings files, but only once on those whose values did not change."""
    every = [path for release in RELEASES[::-1] for path in (HERE / release).glob(pattern)]
    paths = {repr(tomllib.loads(path.read_text("utf-8"))): path for path in every}
    return pytest.mark.parametrize("path", sorted(paths.values()), ids=lambda path: f"{path.parts[-3]}-{path.stem}")


def lost(then, now):
    """What each entry had at the release and has no longer."""
    missing = {name: sorted(set(had) - set(now[name])) if name in now else "all" for name, had in then.items()}
    return {name: gone for name, gone in missing.items() if gone}


def refused(then, now):
    """The callables that would now refuse, or misread, a call that they once took."""
    return [
        name
        for name, old in then.items()
        if not (
            (new := now.get(name))
            and new["positional"][: len(old["positional"])] == old["positional"]
            and set(old["keyword"]) <= {*new["positional"], *new["keyword"]}
            and set(new["required"]) <= set(old["required"])
            and new.get("any_number", False) >= old.get("any_number", False)
        )
    ]


def test_every_name_is_still_public_and_is_in_a_program(release, released):
    assert set(released["names"]) <= set(nh.__all__)
    so_far = RELEASES[: RELEASES.index(release) + 1]
    text = "".join((HERE / one / "program.py").read_text("utf-8") for one in so_far)
    assert [name for name in released["names"] if f"nh.{name}" not in text] == []


def test_every_member_still_exists(released, made):
    instances = {type(value).__name__: dir(value) for value in made.values()}
    now = {name: [*dir(getattr(nh, name)), *instances.get(name, ())] for name in released["members"]}
    assert lost(released["members"], now) == {}


def test_every_call_is_still_accepted(released):
    # Policies are handed their Levers. No program could make one, since that took an object that was never public.
    calls = {name: arguments for name, arguments in released["calls"].items() if name != "Levers"}
    assert refused(calls, surface.calls()) == []


def test_every_command_is_still_accepted(released):
    assert refused(released["commands"], surface.commands()) == []


def test_the_program_still_gets_every_column_key_and_attribute(released, made):
    now = {name: surface.contents(value) for name, value in made.items()}
    now |= {name: dir(value) for name, value in made.items() if type(value).__module__.startswith("neighbourhoods")}
    assert lost(released["contents"], now) == {}


def test_the_program_still_writes_every_file_and_column(released, made, folder):
    assert lost(released["outputs"], surface.outputs(folder)) == {}


def test_every_run_still_has_its_indicators_and_accounts(released, made):
    """The first release's surface has its indicators among its contents."""
    for section, now in surface.recorded(made).items():
        assert lost(released.get(section, {}), now) == {}, section


@pytest.mark.parametrize("kind", ["PushPull", "Logit", "ReasonDuration", "Scenario"])
def test_every_setting_is_still_a_keyword_and_a_key(released, kind, town, tmp_path):
    settings = released["settings"][kind]
    stated = getattr(nh, kind)(*[town] * (kind == "Scenario"), **settings)
    assert set(settings) <= set(stated.settings.model_dump())
    read = nh.read_scenario if kind == "Scenario" else nh.read_model
    for key in [key for key, value in settings.items() if value is None]:  # TOML cannot leave a value empty.
        (tmp_path / "one.toml").write_text(as_toml(settings | {key: [[0]]}))
        with pytest.raises(nh.InputError) as refusal:
            read(tmp_path / "one.toml")
        assert "Unknown key" not in str(refusal.value)
    (tmp_path / "all.toml").write_text(as_toml(settings))
    assert read(tmp_path / "all.toml").settings == stated.settings


def as_toml(settings):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items() if value is not None)


def test_a_markets_rules_are_still_keywords(released, made):
    of_runs = ("engine", "years", "replicates", "seed", "report", "taste_classes", "starts", "max_iterations")
    rules = {key: value for key, value in released["settings"]["Scenario"].items() if key not in of_runs}
    assert nh.MarketModel(made["town"], **rules).year == 0


@each_file("scenarios/*.toml")
def test_a_scenario_file_still_runs(path, tmp_path):
    """It runs on a very small geography, for as few years as its policies allow."""
    areas = nh.generate_region(60).areas
    areas = areas.assign(households=areas["households"] // 20, imd_decile=areas.index % 10 + 1)
    nh.read_geography(areas.assign(dwellings=areas["households"] + 4)).save(tmp_path / "areas.parquet")
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith(("years", "replicates"))]
    quick = ['geography = "areas.parquet"', "years = 3", "replicates = 1", "run_in = 5", "report = false"]
    shutil.copytree(path.parent, tmp_path, dirs_exist_ok=True)  # With the files that it names.
    (tmp_path / path.name).write_text("\n".join([*quick, *lines]), "utf-8")
    scenario = nh.read_scenario(tmp_path / path.name)
    # Reading a file checks every point of its sweep, so running the last is enough.
    swept = {key: values[-1:] for key, values in tomllib.loads("\n".join(lines)).get("sweep", {}).items()}
    table = scenario.sweep(swept, progress=False) if swept else scenario.run(progress=False).indicators()
    assert "dissimilarity" in set(table["indicator"])


@each_file("models/*.toml")
def test_a_model_file_still_states_its_model(path):
    stated = nh.read_model(path).settings.model_dump(mode="json")
    written = tomllib.loads(path.read_text("utf-8"))
    assert {key: stated[key] for key in written} == written
