"""What the folder of any kind of fit may hold, and how any fit shows itself."""

from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.errors import Caution
from neighbourhoods.files import output

SIMULATED = Caution("The data is simulated, so the fit is no evidence about real households.")
BEHAVIOUR = "behaviour.npz"


def with_cautions(record: dict[str, Any], cautions: Iterable[str] = ()) -> dict[str, Any]:
    """A fit's record with its `cautions`: that it has not converged, that its data is simulated, and any others."""
    found = [record.get("warning"), SIMULATED if record.get("simulated_data") else None, *cautions]
    return record | {"cautions": [Caution(words) for words in dict.fromkeys(found) if words]}


def read_fit_record(folder: str | Path) -> dict[str, Any]:
    """What a fit.json holds. Version 1 lists no cautions, and all of its notes count as such."""
    record = output.read_record(folder, "fit")
    return with_cautions(record, record.get("cautions", record.get("notes", ())))


def variable_name(parameter: str) -> str:
    """A parameter's name in posterior.nc, where a slash is not allowed."""
    return parameter.replace("/", "÷")


def warning_of(faults: list[str], remedy: str) -> Caution | None:
    if not faults:
        return None
    return Caution(f"THIS FIT HAS NOT CONVERGED: {'; '.join(faults)}. Do not rely on it. {remedy}")


def few_clusters(count: int) -> Caution:
    return Caution(
        f"There are only {count} clusters, so the intervals are likely to be too narrow. If sampling units are "
        "numbered within strata, give each a code of its own."
    )


def truth_in(record: dict[str, Any]) -> pd.Series | None:
    """The true values by parameter, if a fit's record knows any."""
    return pd.Series(record["truth"], name="truth").rename_axis("parameter") if record.get("truth") else None


def beside_truth(estimates: pd.DataFrame, truth: pd.Series | None) -> pd.DataFrame:
    """The estimates, followed by a column `truth` if there is one."""
    return estimates if truth is None else estimates.assign(truth=truth)


def recovery_of(estimates: pd.DataFrame, truth: pd.Series | None) -> str:
    """How many true values lie inside their intervals. No interval of an SD can hold zero, so those do not count."""
    known = estimates.assign(truth=np.nan if truth is None else truth).dropna(subset="truth")
    known = known[(known["truth"] != 0) | ~known.index.str.startswith("sd(")]
    inside = known["truth"].between(known["lower"], known["upper"]).sum()
    return f"Of {len(known)} true values, {inside} lie inside their 95% intervals." if len(known) else ""


def as_text(head: list[str], estimates: pd.DataFrame, foot: list[str], record: dict[str, Any]) -> str:
    table = estimates.drop(columns="ess_tail", errors="ignore")
    formats = _formats(table) | {"parameter": f"{{:<{max(map(len, table.index))}}}".format}
    body = table.reset_index().to_string(index=False, formatters=formats, na_rep="")
    warning = record["warning"]
    cautions = [f"Caution: {words}" for words in record["cautions"] if words != warning]
    return "\n".join(filter(None, [warning, *head, body, *foot, *cautions, warning or "Converged."]))


def as_html(head: list[str], estimates: pd.DataFrame, foot: list[str], record: dict[str, Any]) -> str:
    table = estimates.drop(columns="ess_tail", errors="ignore")
    alerts = [f'<p role="alert"><strong>{escape(words)}</strong></p>' for words in record["cautions"]]
    above, below = ([f"<p>{escape(line)}</p>" for line in lines if line] for lines in (head, foot))
    body = table.to_html(formatters=_formats(table), na_rep="", border=0, index_names=False)
    verdict = ["<p>Converged.</p>"] * (not record["warning"])
    return "\n".join(["<div>", *alerts, *above, body, *below, *verdict, "</div>"])


def _formats(table: pd.DataFrame) -> dict[str, Any]:
    """Enough decimals to show each standard error to two figures."""
    least = table["std_error"].where(table["std_error"] > 0, np.inf).min()
    decimals = int(np.clip(1 - np.floor(np.log10(least)), 3, 12))
    numbers = dict.fromkeys(("estimate", "std_error", "lower", "upper", "truth"), f"{{:.{decimals}f}}".format)
    return numbers | {"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format}
