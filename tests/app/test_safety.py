"""The app refuses all but its own page, and no request leads to a file that it was not given."""

import http.client
import json
import re
import signal
import subprocess
import sys
import urllib.parse
from urllib.parse import quote

import pytest

from neighbourhoods.app.guard import REQUEST_BYTES, UPLOAD_BYTES

SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
GETS = ["/", *(f"/api/{name}" for name in ("market", "column", "draft", "status", "runs", "results", "report"))]
GETS += [f"/api/{name}" for name in ("comparison", "layer", "parts")]
POSTS = [f"/api/{name}" for name in ("check", "keep", "save", "load", "upload", "start", "cancel", "rename", "delete")]


def test_the_command_prints_a_loopback_address_with_a_token_and_stops_cleanly(connect, tmp_path):
    command = [sys.executable, "-m", "neighbourhoods", "app", "--port", "0", "--no-browser", "--out", tmp_path / "app"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{40,}", address)
            client = connect(address)
            status, page = client.send(f"/?token={client.token}", headers={})
            assert status == 200 and "Aldermouth" in page and not re.search("https?://", page)
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1] and process.returncode == 0


def test_every_route_needs_the_token_the_host_and_the_origin(app, draft):
    port = app.root.rpartition(":")[2]
    own = {"X-Token": app.token}
    strangers = [{}, {"X-Token": app.token[:-1]}, {"X-Token": "é"}, {"Cookie": f"token={app.token}"}]
    strangers += [own | {"Host": host} for host in (f"example.test:{port}", "127.0.0.1:1", f"127.0.0.1.test:{port}")]
    strangers += [own | {"Origin": origin} for origin in ("http://example.test", "null", "http://127.0.0.1:1")]
    for headers in strangers:
        answers = [app.send(path, headers=headers) for path in [*GETS, "/nowhere"]]
        answers += [app.send(path, draft, headers) for path in POSTS]
        assert {status for status, _ in answers} == {403} and app.token not in str(answers)
    assert not list(app.folder.glob("run-*"))
    assert app.send("/api/runs", headers=own | {"Origin": app.root}) == (200, "[]")
    assert app.send("/api/start")[0] == 405


def test_no_name_leads_out_of_the_folder(app, results, tmp_path):
    outside = results.save(app.folder.parent / "outside")
    (outside / "scenario.toml").write_text("years = 1")
    (app.folder / "link").symlink_to(outside)
    before = sorted(app.folder.parent.rglob("*"))
    for name in map(quote, ["../outside", str(outside), "..\\outside", "link", "..", ".", "", "\0"]):
        answers = [app.send(f"/api/{route}?run={name}") for route in ("results", "report", "draft")]
        answers += [app.send(f"/api/start?run={name}", {}), app.send(f"/api/comparison?run={name}&run=link")]
        answers += [app.send(f"/api/parts?name={name}"), app.send(f"/api/comparison?file=1&run=link/{name}&run={name}")]
        assert all(status == 400 for status, _ in answers), answers
        assert "has not been uploaded" in app.send(f"/api/layer?name={name}")[1]
    for name in ("../a.csv", str(tmp_path / "a.csv"), "..\\a.csv", "a.py", "a.vrt"):
        assert app.send(f"/api/upload?name={quote(name)}", b"a,b")[0] == 400
    assert app.send("/api/../../outside/run.json")[0] == 404
    assert app.ask("runs") == [] and sorted(app.folder.parent.rglob("*")) == before


def test_a_draft_cannot_name_a_file_that_was_not_uploaded(app, draft, tmp_path):
    secret = tmp_path / "00000000-secret.geojson"
    secret.write_text(json.dumps(SQUARE))
    for path in str(secret), f"../../..{secret}", secret.name:
        changes = [{key: path} for key in ("life_table", "behaviour", "reasons", "geography")]
        changes += [{key: [path]} for key in ("report_by", "baseline.totals", "baseline.dwellings")]
        changes += [{"policy": [{"kind": "sites", "file": f"{path}#a"}]}]
        for change in [*changes, {"policy": [draft["policy"][0] | {"polygons": path}]}]:
            (fault,) = app.ask("start", draft | change)["faults"]
            assert re.search("not been uploaded|not on offer|no setting", fault["message"])
    status, said = app.send("/api/load?name=a.toml", f"geography = '{secret}'".encode())
    assert status == 400 and "Start the app with --geography" in said
    assert not list(app.folder.glob("run-*"))


def test_an_upload_cannot_point_to_another_file(app, tmp_path):
    pointer = f"<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{tmp_path / 'a.gpkg'}</SrcDataSource>"
    linked = SQUARE | {"crs": {"type": "link", "properties": {"href": str(tmp_path / "a.wkt")}}}
    for name, content in [("a.geojson", pointer), ("a.gpkg", pointer), ("a.json", json.dumps(linked))]:
        assert app.send(f"/api/upload?name={name}", content.encode())[0] == 400
    feature = {"type": "Feature", "properties": {"note": pointer}, "geometry": SQUARE}
    kept = (app.folder / "uploads" / app.ask("upload", feature, name="a b.geojson")["name"]).read_text()
    assert "VRT" not in kept and json.loads(kept)["features"][0]["geometry"] == SQUARE
    assert json.loads(kept)["features"][0]["properties"] == {"note": pointer}


@pytest.mark.parametrize("key", ["where", "who"])
def test_a_condition_runs_no_code(app, draft, tmp_path, key):
    policy = {"kind": "moving_cost", "change": 1, key: f"open({str(tmp_path / 'made')!r}, 'w')"}
    (fault,) = app.ask("start", draft | {"policy": [policy]})["faults"]
    assert fault["field"] == key and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("path", "most"), [("/api/check", REQUEST_BYTES), ("/api/upload?name=a.csv", UPLOAD_BYTES)])
def test_a_large_request_is_refused_before_it_is_read(app, path, most):
    connection = http.client.HTTPConnection(app.root.removeprefix("http://"), timeout=60)
    connection.request("POST", path, headers={"X-Token": app.token, "Content-Length": str(most + 1)})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_large_request_of_unstated_length_is_refused_too(app):
    assert app.send("/api/check", iter([b" " * (REQUEST_BYTES + 1)]))[0] == 413


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"[" * 100_000, b'{"markets": [1]}', b'{"a": NaN}', b'{"a": "\\ud800"}'], ids=range(6)
)
def test_nonsense_is_refused_in_words(app, body):
    status, said = app.send("/api/check", body)
    assert status == 400 and "scenario" in said


def test_delete_removes_only_what_the_named_run_wrote(app, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/mine.npz").touch()
    folders = [app.folder / name for name in ("run-71", "run-72")]
    for folder in folders:
        folder.mkdir()
        (folder / "scenario.toml").touch()
    (folders[0] / "notes.txt").touch()
    (folders[0] / "parts").symlink_to(tmp_path / "parts")
    for name in ("", "..", "uploads", "run-71/..", str(folders[0])):
        assert app.send(f"/api/delete?{urllib.parse.urlencode({'run': name})}", {})[0] == 400
    assert app.send("/api/rename?run=run-71", {"title": "x" * 81})[0] == 400
    app.ask("delete", {}, run="run-71")
    assert sorted(path.name for path in folders[0].iterdir()) == ["notes.txt", "parts"]
    assert (tmp_path / "parts/mine.npz").exists() and (folders[1] / "scenario.toml").exists()
    app.ask("delete", {}, run="run-72")
    assert not folders[1].exists()
