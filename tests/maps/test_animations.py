import sys

import imageio_ffmpeg
import numpy as np
import pytest
import shapely
from PIL import Image, ImageSequence

import neighbourhoods as nh
from neighbourhoods.maps import dots, style, video
from neighbourhoods.maps.layers import View


def frames_of(path):
    with Image.open(path) as gif:
        return [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]


def test_the_animation_shows_the_policy_when_it_starts(results, tmp_path):
    frames = frames_of(nh.animate(results, "deprivation", tmp_path / "a.gif", show="difference"))
    assert [(frame != frames[0])[50:].any() for frame in frames] == [False, False, True, True, True]


@pytest.mark.parametrize("zoom", [1, 3])
def test_a_frame_is_the_still_map_of_its_year(results, tmp_path, awkward, zoom):
    options = {"market": awkward[0], "zoom": zoom}
    frame = frames_of(nh.animate(results, "deprivation", tmp_path / "a.gif", **options))[3]
    figure = style.release(style.figure_of(nh.plot_maps(results, "deprivation", years=[3], **options)))
    figure.set_dpi(100)
    gaps = np.abs(video.snapshot(figure)[50:, :, :3] - frame[50:]).max(axis=2)
    assert (gaps > 12).mean() < 0.02  # The edges of areas, which a still smooths.


def test_an_mp4_has_the_gifs_pictures(results, tmp_path):
    gif = frames_of(nh.animate(results, "deprivation", tmp_path / "a.gif", show="policy"))[-1]
    reader = imageio_ffmpeg.read_frames(str(nh.animate(results, "deprivation", tmp_path / "a.mp4", show="policy")))
    about, *_, last = reader
    assert about["codec"] == "h264" and about["duration"] == pytest.approx(4 * 0.35 + 2.1, abs=0.36)
    picture = Image.frombytes("RGB", about["size"], last).resize(gif.shape[1::-1], Image.Resampling.BOX)
    # The map and its legend. Small text is set differently at each resolution, and a run may have any amount above.
    assert np.abs(np.array(picture) - gif)[-520:].mean() < 3.5


def test_dots_stand_in_their_households_areas_and_move_only_with_them(results, awkward):
    view = View(results, awkward[0])
    homes, deprived = dots._homes(view, ["baseline", "policy"])
    journeys = results.journeys().merge(view.basemap.places[["area"]]).query("arm == 'policy'")
    counted = [shapely.intersects_xy(shape, *homes[1, 3].T).sum() for shape in view.basemap.shapes]
    living = journeys.query("year == 3")
    assert counted == living["area"].value_counts().reindex(view.basemap.places["area"], fill_value=0).tolist()
    assert deprived[1, 3].sum() == living["deprived"].sum()
    areas = journeys.pivot(index="household", columns="year", values="area")
    assert (homes[1, 3] != homes[1, 2]).any(axis=1).sum() == (areas[3] != areas[2]).sum() > 0
    np.testing.assert_array_equal(homes[0, :3], homes[1, :3])  # Nobody has yet responded to the policy.


def test_the_dots_move_in_every_frame(results, awkward, tmp_path):
    frames = frames_of(nh.animate_households(results, tmp_path / "a.gif", market=awkward[1]))
    assert len(frames) == 1 + 4 * 6 and np.diff(frames, axis=0)[:, 50:].any(axis=(1, 2, 3)).all()


def test_without_ffmpeg_an_mp4_is_refused_with_a_remedy(results, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(nh.InputError, match="'video' extra"):
        nh.animate(results, "households", tmp_path / "a.mp4")
    assert not list(tmp_path.iterdir())


def test_a_gif_gives_back_every_frame_exactly(tmp_path):
    rng = np.random.default_rng(0)
    palette = video.Palette(rng.integers(0, 256, (200, 3)), rng.integers(0, 256, (500, 3), dtype=np.uint8))
    frames = [rng.integers(0, len(palette.colours), (20, 30), dtype=np.uint8)]
    for share in (0.01, 0, 1):
        frames.append(np.where(rng.random((20, 30)) < share, frames[-1] // 2, frames[-1]))
    video.write_gif(((frame, 2) for frame in frames), palette, tmp_path / "a.gif")
    np.testing.assert_array_equal(frames_of(tmp_path / "a.gif"), palette.colours[frames])
