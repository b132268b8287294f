"""Which assumptions move the answer most, in words and as a table."""

from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.maps.layers import View
from neighbourhoods.reports.findings import subject_of
from neighbourhoods.reports.numbers import amount, decimals_for
from neighbourhoods.scenarios.outputs.indicators import measure
from neighbourhoods.scenarios.settings import RunSettings


def sensitivity(view: View, table: pd.DataFrame, spoken_of: list[str]) -> dict[str, Any] | None:
    """What one market's rows of `results.sensitivity()` say, first of the effects that the findings speak of."""
    varied = [name for name, values in view.results.record.get("assumed", {}).items() if np.ptp(values)]
    if not (view.has_policy and varied):
        return None
    if table.empty:
        verdict = "With fewer than 8 replicates, or no effect that varies, nothing can be said of which matter most."
        return {"verdict": verdict, "rows": [], "meanings": {}}
    clear = table[table["clear"]]
    clear = clear.sort_values("indicator", key=lambda names: ~names.isin(spoken_of), kind="stable")
    verdict = "No single assumption stands out from chance for any of the main effects."
    if len(clear):
        first = clear.iloc[0]
        when = "the long run" if view.long_run else view.when(-1)
        verdict = (
            f"In {when}, the effect on {subject_of(first['indicator'])} depends most on {first['assumption']}, which "
            f"accounts for {first['share']:.0%} of its variance among the replicates."
        )
        if set(spoken_of) & set(table["indicator"]) - set(clear["indicator"]):
            verdict += " For the main effects that are not listed, no single assumption stands out from chance."
    return {
        "verdict": verdict,
        "rows": [_row(row) for _, row in clear.iterrows()],
        "meanings": {name: _meaning(name) for name in clear["assumption"]},
    }


def _row(row: pd.Series) -> dict[str, str]:
    unit = measure(row["indicator"])
    change = unit.factor * row["change"]
    return {
        "title": unit.title,
        "assumption": row["assumption"],
        "values": " to ".join(f"{float(f'{row[end]:.3g}'):,g}" for end in ("low", "high")),
        "change": amount(change, unit.change_unit, decimals_for(row["indicator"], np.full(3, change)), True),
        "share": f"{row['share']:.0%}",
    }


def _meaning(name: str) -> str:
    field = RunSettings.model_fields.get(name)
    return ((field and field.description) or "").replace("`", "")
