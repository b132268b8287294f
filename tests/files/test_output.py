import errno
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from neighbourhoods import InputError
from neighbourhoods.files import locks, output
from neighbourhoods.files.settings import beside, read_toml


def test_settings_saved_on_windows(tmp_path):
    (tmp_path / "s.toml").write_bytes("years = 3\r\n".encode("utf-16"))
    assert read_toml(tmp_path / "s.toml") == {"years": 3}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    output.write_text("old", tmp_path / "f")
    with pytest.raises(RuntimeError), output.atomic(tmp_path / "f") as partial:
        partial.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_newer_format_is_refused(tmp_path):
    text = output.stamped("run", {}).replace('"format_version": ', '"format_version": 99')
    with pytest.raises(InputError, match="Upgrade"):
        output.unstamped("run", text, tmp_path)


def test_exported_text_is_not_a_spreadsheet_formula(tmp_path):
    output.write_table(pd.DataFrame({"market": ["=1+1"], "@value": [-2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "market,'@value\n'=1+1,-2\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_windows_paths_in_settings(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes("geography = 'données\\new.csv'\r\n".encode(encoding))
    assert beside(tmp_path / "s.toml", read_toml(tmp_path / "s.toml")["geography"]) == tmp_path / "données/new.csv"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r'geography = "C:\Users\me.csv"', "single quotes"),
        (r'geography = "data\towns.csv"', "backslash"),
        (r'geography = "data\new.csv"', "backslash"),
        ("behaviour = “steele2016”", "curly quotes"),
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "nested too deeply|not valid TOML", id="deep"),
    ],
)
def test_mistakes_in_settings_are_named(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read_toml(tmp_path / "s.toml")


def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    output.write_text("old", tmp_path / "f")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"no room to write .*f\. Earlier files are whole"):
        output.write_text("new", tmp_path / "f")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_draws_are_written_without_hdf5_touching_the_disk(tmp_path):
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset({"b": ("draw", [1.0, 2.0])}), "other": xr.Dataset({"c": 3})})
    output.write_netcdf(tree, tmp_path / "p.nc")
    with xr.open_datatree(tmp_path / "p.nc", engine="h5netcdf") as stored:
        assert stored.equals(tree)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
def test_half_written_files_are_cleared_once_their_writer_is_known_to_be_dead(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    here = output.machine()
    kept = {f".partial-{here}.{os.getpid()}-a.npz", f".partial-00000000.{dead.pid}-a.npz"}
    abandoned = tmp_path / ".partial-00000000.1-b.npz"
    for name in (*kept, abandoned.name, f".partial-{here}.{dead.pid}-a.npz"):
        (tmp_path / name).write_text("half")
    os.utime(abandoned, (0, 0))
    with output.atomic(tmp_path / "whole.txt") as partial:
        assert partial.name.startswith(f".partial-{here}.{os.getpid()}-")
        output.clear_partials(tmp_path)
        assert {path.name for path in tmp_path.iterdir()} == kept
        partial.write_text("whole")


def test_no_flipped_bit_changes_stored_arrays_unnoticed(tmp_path):
    arrays = {"a": np.arange(1200.0), "b": np.arange(3)}  # The first is longer than a zip file reads ahead.
    path = tmp_path / "a.npz"
    np.savez(path, **arrays)
    whole = path.read_bytes()
    for place in (*range(130), *range(len(whole) - 130, len(whole))):  # The first array's header, and the directory.
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with suppress(ValueError, OSError):
            found = output.read_arrays(path)
            assert found.keys() == arrays.keys() and all(np.array_equal(found[key], arrays[key]) for key in arrays)


def test_a_lock_that_binds_only_its_own_machine_still_keeps_another_out(tmp_path, monkeypatch):
    monkeypatch.setattr(locks.Lock, "_take", lambda *_: None)
    monkeypatch.setattr(locks, "_BEAT", 0.05)
    path = tmp_path / "lock"
    first = locks.Lock(path, tmp_path)
    first.write({"kind": "run"})
    left_by_a_dead_job = path.read_bytes()
    monkeypatch.setattr(locks, "machine", lambda: "another")
    with pytest.raises(InputError, match="Another job is writing"):
        locks.Lock(path, tmp_path)
    first.release()
    path.write_bytes(left_by_a_dead_job)
    second = locks.Lock(path, tmp_path)
    assert second.read() == {"kind": "run"}
    second.release()
