"""A finished backcast."""

from pathlib import Path
from typing import Any

import pandas as pd

from neighbourhoods.backcasting.scoring import scores_of
from neighbourhoods.errors import with_cautions_below
from neighbourhoods.files import folders, output
from neighbourhoods.geography.areas import Geography

_COLUMNS = ["area", "share", "start", "observed", "mean", "lower", "upper", "market", "shift_share", "scored"]


class Backcast:
    """Predicted and observed shares for each area. `backcast` makes it.

    Attributes
    ----------
    geography
        The areas at the start.
    predictions
        A row for each `area` and `share`: its value at the `start`, that `observed` at the end, the predicted `mean`
        with the `lower` and `upper` ends of its 95% interval, the `market`, the `shift_share` benchmark, and whether
        the row is `scored`.
    scores
        A row for each share: the `areas` scored; the root mean squared `error`, `no_change_error` and
        `shift_share_error`; `skill` over shift-share and `skill_over_no_change`, each 1 less the ratio of mean squared
        errors; and the `coverage` of the intervals.
    record
        The settings and assumptions, as in backcast.json.
    """

    def __init__(self, _geography: Geography, _predictions: pd.DataFrame, _record: dict[str, Any]) -> None:
        self.geography = _geography
        self.predictions = _predictions[_COLUMNS]
        self.scores = scores_of(self.predictions)
        self.record = _record

    def __repr__(self) -> str:
        scores = self.scores
        shown = pd.DataFrame(
            {
                "error": 100 * scores["error"],
                "no change": 100 * scores["no_change_error"],
                "shift-share": 100 * scores["shift_share_error"],
                "skill": scores["skill"],
                "coverage": scores["coverage"],
            }
        )
        heading = (
            f"A backcast of {self.record['settings']['years']} years in {len(self.geography):,} areas. "
            "Errors are in percentage points, and skill is over shift-share."
        )
        table = shown.rename_axis(None).to_string(float_format="{:.2f}".format)
        return with_cautions_below(f"{heading}\n{table}", self.record["cautions"])

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write backcast.csv, scores.csv, backcast.json and report.html.

        Parameters
        ----------
        folder
            Where to write them.
        force
            Overwrite an earlier backcast there.

        Returns
        -------
        Path
            The folder.
        """
        from neighbourhoods.reports.backcast_report import write_backcast_report  # Matplotlib is slow to import.

        inputs = [self.record["settings"][name] for name in ("start", "end")]
        with folders.hold(folder, "backcast", force=force, inputs=inputs) as held:
            held.clear()
            output.write_table(self.predictions, held.path / "backcast.csv")
            output.write_table(self.scores.reset_index(), held.path / "scores.csv")
            output.write_text(output.stamped("backcast", self.record), held.path / "backcast.json")
            write_backcast_report(self.geography, self.predictions, self.scores, self.record, held.path / "report.html")
        return held.path
