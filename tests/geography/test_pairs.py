import h5py
import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods import limits
from neighbourhoods.choice.access import with_pairs
from neighbourhoods.geography.areas import pairs_of
from tests.travel import long_form

CODES = ["007", "010", "A b", "E01"]
PLACE = nh.read_geography(
    pd.DataFrame({"area": CODES, "x": [0, 1000, 2000, 9000], "y": 5000, "jobs": [1, 10, 100, 1000]})
)
MINUTES = pd.DataFrame([[2, 10, 20, 40], [11, 3, 12, 30], [21, 13, 4, 25], [41, 31, 26, 5.5]], CODES, CODES)
LONG = long_form(MINUTES)


def read(source, missing=None, place=PLACE):
    return pairs_of(with_pairs(place, source, ["minutes"], missing)).among(place.areas)["minutes"]


def omx(path, codes=CODES, **matrices):
    with h5py.File(path, "w") as file:
        for name, values in matrices.items():
            file.create_dataset(f"data/{name}", data=np.asarray(values, dtype=np.float32), compression="gzip")
        file["lookup/number"] = np.arange(len(codes))
        file["lookup/code"] = np.array(codes, dtype="S")
    return path


def test_every_form_gives_the_same_measure_whatever_its_order(tmp_path):
    shuffled = MINUTES.iloc[[2, 0, 3, 1], [1, 3, 0, 2]]
    shuffled.to_csv(tmp_path / "minutes.csv")
    shuffled.rename_axis("From").to_excel(tmp_path / "Minutes.xlsx")
    shuffled.rename_axis("origin").to_csv(tmp_path / "by car.csv")
    LONG[::-1].assign(fare=1).to_csv(tmp_path / "long.csv", index=False)
    wider = MINUTES.reindex(["far", *CODES[::-1]], columns=["far", *CODES[::-1]])
    skims = omx(tmp_path / "skims.omx", list(wider), Minutes=wider, CAR=wider, walk=wider * 5)
    for source in (
        LONG,
        tmp_path / "long.csv",
        tmp_path / "minutes.csv",
        tmp_path / "Minutes.xlsx",
        skims,
        {"minutes": shuffled},
        {"minutes": tmp_path / "by car.csv"},
        {"minutes": f"{skims}#car"},
        {"minutes": LONG.rename(columns={"minutes": "time"})},
    ):
        np.testing.assert_array_equal(read(source), MINUTES, err_msg=str(source))


def test_codes_that_look_like_numbers_keep_their_zeros(tmp_path):
    codes = ["001", "002", "010", "100"]
    MINUTES.set_axis(codes).set_axis(codes, axis=1).to_csv(tmp_path / "minutes.csv")
    place = nh.read_geography(pd.DataFrame({"area": codes}))
    np.testing.assert_array_equal(read(tmp_path / "minutes.csv", place=place), MINUTES)


def test_one_triangle_is_mirrored_with_a_notice(caplog):
    upper = np.triu(MINUTES, 1)
    np.testing.assert_array_equal(read(LONG[LONG["origin"] < LONG["destination"]]), upper + upper.T)
    assert "same both ways" in caplog.text


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (LONG.drop(index=1), "no 'minutes' for 1 of the 12 pairs .* 007 to 010"),
        (LONG[(LONG["origin"] != "E01") & (LONG["destination"] != "E01")], "6 of the 12 pairs"),
        (LONG.assign(origin="z" + LONG["origin"]), "codes such as .*z007"),
        (pd.concat([LONG, LONG[1:2]]), "row 17.*repeats the pair"),
        (LONG.assign(minutes=LONG["minutes"].replace(30, 99999)), "99999"),
        ({"minutes": MINUTES.replace(30, 99999)}, "99999"),
        (LONG.assign(minutes=LONG["minutes"].astype(object).replace(30, "closed")), "row 8.*closed"),
        (LONG.rename(columns={"minutes": "time"}), "gives time, which no formula"),
        (LONG.rename(columns={"destination": "to"}), "no column 'destination'"),
        (MINUTES, "does not name its measure"),
        ({"minutes": MINUTES.drop(columns="E01").rename_axis("origin")}, "'E01' has a row and no column"),
        ({"minutes": LONG.rename(columns={"minutes": "car"}).assign(bus=1)}, "Which is 'minutes'"),
        ([LONG], "'pairs' is a file or a table"),
    ],
)
def test_bad_pairs_are_refused_with_the_cause(source, message):
    with pytest.raises(nh.InputError, match=message):
        read(source)


def test_a_declared_code_is_a_gap_and_an_overruled_one_is_a_value():
    coded = LONG.assign(minutes=LONG["minutes"].replace(30, 99999))
    with pytest.raises(nh.InputError, match="010 to E01"):
        read(coded, [99999])
    assert read(coded, {"minutes": []}).max() == 99999


def test_a_measure_cannot_take_a_name_that_is_in_use():
    for name in ("distance", "jobs"):
        with pytest.raises(nh.InputError, match=f"'{name}', which already means"):
            with_pairs(PLACE, LONG.rename(columns={"minutes": name}), [name])


def test_bad_omx_files_are_refused(tmp_path):
    (tmp_path / "text.omx").write_text("origin,destination")
    with h5py.File(omx(tmp_path / "linked.omx"), "a") as file:
        file["data/minutes"] = h5py.ExternalLink(omx(tmp_path / "other.omx", minutes=MINUTES), "data/minutes")
    with h5py.File(omx(tmp_path / "marked.omx", minutes=MINUTES), "a") as file:
        file["data/minutes"].attrs["NA"] = 30
    for source, message in {
        tmp_path / "text.omx": "cannot be read as an OMX file",
        tmp_path / "absent.omx": "no file",
        tmp_path / "linked.omx": "link to data kept elsewhere",
        tmp_path / "marked.omx": "010 to E01",
        f"{tmp_path / 'other.omx'}#minute": "no matrix 'minute'",
        omx(tmp_path / "oblong.omx", minutes=MINUTES[:3]): "square matrices",
        omx(tmp_path / "zones.omx", list("wxyz"), minutes=MINUTES): "codes such as",
    }.items():
        with pytest.raises(nh.InputError, match=message):
            read(source)


def test_pairs_too_many_for_memory_are_refused_before_they_are_read(tmp_path, monkeypatch):
    codes = [f"a{number}" for number in range(20_000)]
    with h5py.File(omx(tmp_path / "large.omx", codes), "a") as file:
        file.create_dataset("data/minutes", (len(codes), len(codes)), "f4", chunks=True)
    monkeypatch.setattr(limits, "memory", lambda: 2e9)
    with pytest.raises(nh.InputError, match=r"400,000,000 pairs .* smaller markets"):
        read(tmp_path / "large.omx", place=nh.read_geography(pd.DataFrame({"area": codes})))


def test_access_counts_what_is_within_reach_from_each_area():
    names = ["jobs_within_20_minutes", "jobs_within_1_km", "origin_jobs_halved_every_10_minutes"]
    areas = with_pairs(PLACE, LONG, names).areas
    assert areas["jobs_within_20_minutes"].tolist() == [111, 111, 110, 1000]
    assert areas["jobs_within_1_km"].tolist() == [11, 111, 110, 1000]
    assert areas["jobs_halved_every_10_minutes"].iloc[0] == pytest.approx(0.5**0.2 + 10 / 2 + 100 / 4 + 1000 / 16)


@pytest.mark.parametrize("spelling", ["X{}", "{}.0"])
def test_headers_are_matched_as_r_and_pandas_write_them(tmp_path, spelling):
    codes = ["101", "102", "103", "104"]
    written = MINUTES.set_axis(codes).set_axis([spelling.format(code) for code in codes], axis=1)
    written.iloc[:, ::-1].to_csv(tmp_path / "minutes.csv")
    place = nh.read_geography(pd.DataFrame({"area": codes}))
    np.testing.assert_array_equal(read(tmp_path / "minutes.csv", place=place), MINUTES)


def test_points_between_thousands_are_not_taken_for_decimals_in_a_square(tmp_path):
    (100 * MINUTES).map(lambda value: f"{value:,.0f}".replace(",", ".")).to_csv(tmp_path / "minutes.csv")
    with pytest.raises(nh.InputError, match=r"'1\.100' looks like 1100"):
        read(tmp_path / "minutes.csv")
    assert read(tmp_path / "minutes.csv", {"minutes": []})[1, 0] == 1.1


@pytest.mark.parametrize("form", [long_form, lambda square: {"minutes": square}])
def test_zeros_that_stand_for_no_value_are_refused(form):
    upper = MINUTES * np.triu(np.ones((4, 4)), 1)
    with pytest.raises(nh.InputError, match="0 one way for every pair"):
        read(form(upper))
    np.testing.assert_array_equal(read(form(upper), {"minutes": [0]}), upper + upper.T)
    np.testing.assert_array_equal(read(form(upper), {"minutes": []}), upper)

    linked = np.outer([1, 1, 1, 0], [1, 1, 1, 0])
    with pytest.raises(nh.InputError, match="0 between every area and E01"):
        read(form(MINUTES * linked))
    np.testing.assert_array_equal(read(form(0 * MINUTES + linked)), linked)
