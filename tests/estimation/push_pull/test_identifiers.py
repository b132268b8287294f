import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh


@pytest.mark.parametrize(("spell", "form"), [(int, "csv"), (int, "frame"), (str, "frame"), ("{:03}".format, "csv")])
def test_predicted_households_merge_with_the_panel(tmp_path, spell, form):
    place = nh.read_geography(pd.DataFrame({"area": list("abc"), "deprivation": [-1, 0, 1]}))
    areas = np.random.default_rng(1).choice(list("abc"), 60)
    panel = pd.DataFrame({"household": [spell(row // 2) for row in range(60)], "wave": [1, 2] * 30, "area": areas})
    panel.to_csv(tmp_path / "panel.csv", index=False)
    model = nh.PushPull(stay="1", pull="deprivation", method="ml")
    model.fit(panel if form == "frame" else tmp_path / "panel.csv", place, progress=False).save(tmp_path / "fit")
    fit = nh.read_fit(tmp_path / "fit")
    assert len(fit.predict(1, progress=False).merge(panel, on=["household", "wave"])) == 60
