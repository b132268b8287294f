"""The report of a fit: tables, diagnostics and predictive checks."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError
from neighbourhoods.estimation import diagnostics
from neighbourhoods.estimation.discrete.agreement import agreement
from neighbourhoods.estimation.discrete.result import ChoiceFit, fitted_of
from neighbourhoods.estimation.discrete.table import REASONS
from neighbourhoods.estimation.folder import beside_truth, recovery_of, truth_in
from neighbourhoods.estimation.push_pull import odds
from neighbourhoods.estimation.push_pull.checks import TITLES
from neighbourhoods.estimation.push_pull.fit import Fit
from neighbourhoods.maps.basemap import Basemap, credit
from neighbourhoods.maps.choice_charts import plot_agreement
from neighbourhoods.maps.districts import district_effects, fitted_areas, plot_district_effects
from neighbourhoods.maps.fit_charts import plot_checks, plot_forest, plot_trace
from neighbourhoods.reports.numbers import number
from neighbourhoods.reports.templates import picture, settings_shown, write_page

_SCORES = {
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "dic": "DIC",
    "effective_parameters": "Effective parameters",
    "seconds": "Seconds taken",
}


def write_fit_report(fit: Fit | ChoiceFit, path: str | Path, truth: pd.Series | None) -> Path:
    record = fit.record
    areas = fitted_areas(fit)
    districts = None
    if isinstance(fit, Fit) and district_effects(fit) is not None and Basemap(areas).drawable:
        districts = picture(plot_district_effects(fit), dense=True)
    return write_page(
        "fit.html",
        path,
        record=record,
        name=record.get("title", "Push/pull logit"),
        fit=fit_section(fit, truth),
        cautions=record["cautions"],
        left_out=[f"{count:,} {REASONS.get(reason, reason)}" for reason, count in record.get("left_out", {}).items()],
        estimates=_estimates(fit, truth_in(record) if truth is None else truth),
        tables=_tables(fit),
        diagnostics=_diagnostics(fit),
        limits={"r_hat": diagnostics.R_HAT, "draws": diagnostics.EFFECTIVE_DRAWS},
        trace=None if fit.posterior is None else picture(plot_trace(fit), dense=True),
        checks=_checks(fit),
        districts=districts,
        settings=settings_shown(record["settings"]),
        credit="" if areas is None else credit(areas, record.get("credit", ())),
    )


def fit_section(fit: Fit | ChoiceFit, truth: pd.Series | None) -> dict[str, str]:
    """What both kinds of report say about a fit."""
    record = fit.record
    recovery = recovery_of(fit.estimates, truth)
    if truth is None:
        recovery = f"{recovery_of(fit.estimates, truth_in(record))} {record.get('truth_note', '')}".strip()
    counts = ", ".join(f"{count:,} {name.removesuffix('s' * (count == 1))}" for name, count in record["used"].items())
    return {
        "used": f"{'simulated data: ' * bool(record.get('simulated_data'))}{counts}",
        "verdict": "The fit converged." if fit.converged else "The fit has not converged.",
        "recovery": recovery,
        "picture": picture(plot_forest(fit, truth)),
    }


def _estimates(fit: Fit | ChoiceFit, truth: pd.Series | None) -> dict[str, Any]:
    """The estimates, each with enough decimals to show its standard error to two figures."""
    sampled = "r_hat" in fit.estimates
    rows = []
    for name, row in beside_truth(fit.estimates, truth).iterrows():
        error = row["std_error"]
        decimals = int(np.clip(1 - np.floor(np.log10(error)), 2, 8)) if 0 < error < np.inf else 3
        estimate, spread, lower, upper = (
            number(row[column], decimals) for column in ("estimate", "std_error", "lower", "upper")
        )
        cells = [(estimate, False), (spread, False), (f"{lower} to {upper}" * bool(np.isfinite(row["lower"])), False)]
        if truth is not None:
            cells.append(("" if pd.isna(row["truth"]) else number(row["truth"], decimals), False))
        if sampled:
            cells.append((number(row["ess_bulk"], 0), not row["ess_bulk"] >= diagnostics.EFFECTIVE_DRAWS))
            cells.append((number(row["r_hat"], 3), not row["r_hat"] <= diagnostics.R_HAT))
        rows.append((name, cells))
    heads = ["Estimate", "Standard error", "95% interval", *["Truth"] * (truth is not None)]
    heads += ["Effective draws", "R-hat"] * sampled
    return {"corner": "Parameter", "heads": heads, "rows": rows}


def _tables(fit: Fit | ChoiceFit) -> dict[str, dict[str, Any]]:
    """The fit's own tables, with each mean and its limits in one cell."""
    found = {}
    for name, table in (fit.tables() if isinstance(fit, Fit) else {}).items():
        columns = {}
        for key in table.columns:
            *block, statistic = key if isinstance(key, tuple) else (key,)
            part = table[block[0]] if block else table
            if statistic == "mean" and {"lower", "upper"} <= set(part):
                columns[" ".join(block) or "mean"] = [
                    "" if pd.isna(mean) else f"{_figure(mean)} ({_figure(lower)} to {_figure(upper)})"
                    for mean, lower, upper in part[["mean", "lower", "upper"]].to_numpy()
                ]
            elif statistic not in ("lower", "upper") or "mean" not in part:
                columns[", ".join([*block, str(statistic).replace("_", " ")])] = list(map(_figure, table[key]))
        rows = [(label, [(cells[row], False) for cells in columns.values()]) for row, label in enumerate(table.index)]
        found[odds.TITLES.get(name, name)] = {"corner": "Term", "heads": list(columns), "rows": rows}
    return found


def _figure(value: float) -> str:
    if pd.isna(value):
        return ""
    return number(value, 2) if 0.005 <= abs(value) < 1e6 or value == 0 else f"{value:.2g}"


def _diagnostics(fit: Fit | ChoiceFit) -> list[tuple[str, str]]:
    record = fit.record
    sampling = fit.record.get("sampling", {})
    found = [(title, number(record[key], 1)) for key, title in _SCORES.items() if record.get(key) is not None]
    if isinstance(fit, ChoiceFit):
        found += [("Method", line) for line in fitted_of(fit).method()]
    for key, value in sampling.items():
        title = {"warmup": "Warm-up of each chain", "draws": "Draws of each chain"}.get(key, key.capitalize())
        found.append((title, f"{value:.2f}" if isinstance(value, float) else f"{value}"))
    if "r_hat" in fit.estimates:
        found.append(("Largest R-hat", number(fit.estimates["r_hat"].max(), 3)))
        found.append(("Fewest effective draws", number(fit.estimates["ess_bulk"].min(), 0)))
    return found


def _checks(fit: Fit | ChoiceFit) -> dict[str, Any]:
    try:
        return _agreement(fit) if isinstance(fit, ChoiceFit) else _panel_checks(fit)
    except InputError as error:
        return {"verdict": f"There are none. {error}", "tables": [], "picture": None}


def _agreement(fit: ChoiceFit) -> dict[str, Any]:
    tables = agreement(fit)
    corners = {"band": "Predicted chance", "alternative": "Alternative"}
    shares = {"predicted": "Predicted share, %", "observed": "Observed share, %", "margin": "Margin, points"}
    return {
        "verdict": "Alternatives are grouped by their predicted chance, which is then set beside the share that "
        "was chosen. A gap wider than its 95% margin suggests that the model misses something. These are the "
        "choices that it was fitted to, and a constant for each alternative makes those shares agree.",
        "picture": picture(plot_agreement(tables["band"])),
        "tables": [
            {
                "corner": corners[name],
                "heads": list(shares.values()),
                "rows": [
                    (label, [(_figure(100 * row[key]), False) for key in shares]) for label, row in table.iterrows()
                ],
            }
            for name, table in tables.items()
        ],
    }


def _panel_checks(fit: Fit) -> dict[str, Any]:
    checks = fit.check()
    table = checks.table()
    rows = [
        (
            TITLES[str(name)],
            [
                (number(row["observed"], 3), False),
                (number(row["mean"], 3), False),
                (f"{number(row['lower'], 3)} to {number(row['upper'], 3)}", False),
                (number(row["p_value"], 3), row["flagged"]),
            ],
        )
        for name, row in table.iterrows()
    ]
    flagged = int(table["flagged"].sum())
    verdict = f"It fails to reproduce {flagged} of the {len(table)}." if flagged else "None is flagged."
    return {
        "verdict": f"The model simulated the same households {len(checks.replicated)} times, and each summary of the "
        f"data is set beside the simulated ones. {verdict}",
        "picture": picture(plot_checks(checks)),
        "tables": [{"corner": "Summary", "heads": ["Observed", "Predicted", "95% interval", "p-value"], "rows": rows}],
    }
