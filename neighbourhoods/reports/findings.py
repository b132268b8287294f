"""A run's results in plain sentences. No sentence claims a direction that its interval does not support."""

from typing import Any, NamedTuple

import numpy as np

from neighbourhoods.maps.layers import View, unit_in_words
from neighbourhoods.maps.series import Series
from neighbourhoods.reports.numbers import (
    AGREED,
    NOTHING,
    amount,
    band_of_mean,
    bare,
    decimals_for,
    in_brackets,
    is_nothing,
    is_settled,
    limits_of,
    number,
)
from neighbourhoods.scenarios.outputs.indicators import HEADLINES, measure

_OPENING = 2
_MOST = 6  # Sentences in the opening paragraph, and in all.
_ALWAYS = (
    "displaced",
    "unhoused",
    "returned",
    "new_homes_children_4_10",
    "overcrowded",
    "dissimilarity",
    "welfare_deprived",
    "welfare_others",
)
_IN_THE_APPRAISAL = ("welfare_pounds_all", "welfare_pounds_deprived", "welfare_pounds_others", "net_gain", "priced_out")
_WITHOUT_POUNDS = (  # What to speak of in a run that has no prices in pounds.
    "targeted_price_change",
    "targeted_price_change_money",
    "welfare_deprived",
    "welfare_others",
    "welfare_money_deprived",
    "welfare_money_others",
)
_RELATIVE = ("welfare", "targeted_price_change")  # Their baselines are near zero by construction.
_PRICES = ("_price", "_rent")
_ROUNDED_FROM = 1e7
_SUBJECTS = {
    "targeted_price": "the mean house price in the targeted areas",
    "targeted_rent": "the mean private rent in the targeted areas",
    "mean_price": "the market's mean house price",
    "mean_rent": "the market's mean private rent",
    "deprived_households": "the number of deprived households",
    "targeted_deprivation": "deprivation in the targeted areas",
    "targeted_households": "the number of households in the targeted areas",
    "targeted_deprived_share": "the deprived share of households in the targeted areas",
    "dissimilarity": "the segregation of deprived households (the dissimilarity index)",
    "targeted_price_change": "prices in the targeted areas",
    "targeted_price_change_money": "prices in the targeted areas",
    "neighbour_deprived_share": "the deprived share of households in the areas next to the targeted ones",
    "rest_deprived_share": "the deprived share of households in areas further away",
    "resident_deprivation": "deprivation around the targeted areas' original residents (wherever they now live)",
    "resident_stayed": "the share of the targeted areas' original residents who live in them",
    "displaced": "the number of households displaced",
    "unhoused": "the number of displaced households still without a home",
    "returned": "the number of displaced households that have returned",
    "new_homes": "the number of homes that the policy has built",
    "new_homes_households": "the number of households in the new homes",
    "new_homes_children_4_10": "the number of children aged 4 to 10 in the new homes",
    "overcrowded": "the number of overcrowded households",
    "waiting_list": "the number of households waiting for a social home",
    "rent_burdened": "the number of private tenants whose rent is over 30% of their income",
    "deprivation_of_deprived": "deprivation in the area of the average deprived household",
    "ethnic_dissimilarity": "ethnic segregation (the dissimilarity index)",
    "frustrated_rate": "the share of would-be movers who miss their first choice",
    "welfare_deprived": "the welfare of deprived households",
    "welfare_others": "the welfare of other households",
    "welfare_money_deprived": "the welfare of deprived households",
    "welfare_money_others": "the welfare of other households",
    "move_rate": "the share of households that move in a year",
}


class Finding(NamedTuple):
    opening: str
    further: list[str]
    lead_in: str = ""  # It says which year the further sentences are about.


def chosen(view: View, bands: dict[str, np.ndarray]) -> list[str]:
    """The headline indicators to speak of: the settled effects, and then some that are not, so that those show too."""
    names = [name for name in HEADLINES if name in bands]
    if not view.has_policy:
        return sorted(names, key=lambda name: name not in ("dissimilarity", "move_rate"))[:_MOST]
    if "mean_price" not in bands:
        names += [name for name in _WITHOUT_POUNDS if name in bands]
    changed = [name for name in names if not is_nothing(bands[name][2, :, -1]) and name not in _IN_THE_APPRAISAL]
    policies = view.results.record["settings"]["policy"]
    if not any(policy["kind"] == "regenerate" for policy in policies):
        changed.sort(key=lambda name: name.endswith("_deprivation"))  # It is then only a side effect.
    settled = [name for name in changed if is_settled(bands[name][2, :, -1])]
    unsettled = [name for name in changed if name not in settled]
    picked = [*settled[: _MOST - min(2, len(unsettled))], *unsettled][:_MOST]
    picked += [name for name in _ALWAYS if name in changed and name not in picked]
    return sorted(picked, key=lambda name: name in unsettled)


def finding(view: View, series: Series, market: str) -> Finding:
    bands = series.of_market(market)
    place = view.name_of(market)
    names = sorted(chosen(view, bands), key=_is_technical)
    leading = min(_OPENING, sum(not _is_technical(name) for name in names))
    if not view.has_policy:
        said = [_course(name, bands[name][0]) for name in names]
        return Finding(" ".join([f"This is {place} with no policy.", *said[:leading]]), said[leading:])
    scene = _scene(view, market)
    when = "In the long run" if view.long_run else f"By {view.when(-1)}"
    when += " in the one replicate" * (view.replicates == 1)
    if not names:
        return Finding(f"{scene} {when}, none of the main indicators differs from the baseline.", [])
    year = "" if view.long_run else view.when(-1)
    said = [_effect(name, bands[name][:, :, -1], year, view.replicates) for name in names]
    if not leading:
        return Finding(scene, said, f"{when}:")
    first = f"{when}, {said[0][0].lower()}{said[0][1:]}"
    return Finding(" ".join([scene, first, *said[1:leading]]), said[leading:], f"Also {when[0].lower()}{when[1:]}:")


def _is_technical(name: str) -> bool:
    """Whether an indicator's unit needs explaining, and so has no place in the opening."""
    return measure(name).unit.startswith(("index", "SD", "utility", "units"))


def _scene(view: View, market: str) -> str:
    """Where the policy applies. Only those that pick areas mark any as targeted, and the others apply everywhere."""
    place = view.name_of(market)
    targeted = view.basemap.places["targeted"][view.basemap.places["market"] == market]
    count = int(targeted.sum())
    policies = view.results.record["settings"]["policy"]
    everywhere = any(
        one["kind"] != "sites" and all(one.get(key) is None for key in ("where", "codes", "polygons"))
        for one in policies
    )
    if count == len(targeted) or (everywhere and not count):
        return f"In {place} the policy applies in every area."
    reach = f"{count:,} of the {len(targeted):,} areas" if count else "no area"
    if everywhere:
        return f"In {place} part of the policy applies in every area, and part targets {reach}."
    return f"In {place} the policy targets {reach}."


def overview(view: View, series: Series, lead: str) -> str:
    """How the markets compare, if there are several."""
    if len(series.markets) == 1:
        return ""
    onward = f"What follows is for {view.name_of(lead)}; choose another market below."
    if view.has_policy and view.replicates > 1:
        for name in chosen(view, series.of_market(lead))[:1]:
            mean, lower, upper = series.bands[:, series.indicators.index(name), 2, :, -1].T
            down = (upper < -NOTHING).sum()
            up = (lower > NOTHING).sum()
            when = "In the long run" if view.long_run else f"In {view.when(-1)}"
            tally = _tally(subject_of(name), down, up, np.isfinite(mean).sum(), len(series.markets))
            return f"{when}, {tally} {onward}"
    return f"The run covers {len(series.markets)} markets. {onward}"


def last_year(view: View, series: Series, market: str) -> list[dict[str, Any]]:
    """A row for each indicator: every panel's mean, and the last panel's prediction interval and that of its mean."""
    rows = []
    for name, bands in series.of_market(market).items():
        unit = measure(name)
        last = bands[:, :, -1]
        signed = view.has_policy
        decimals = decimals_for(name, last[2]) if signed else unit.decimals
        # Totals in pounds run to eleven digits, of which few mean anything.
        money = unit.unit if np.nanmax(np.abs(last)) >= _ROUNDED_FROM else ""
        means = [bare(mean, money, unit.decimals) for mean in last[:2, 0]]
        sign = "settled" if is_settled(last[-1]) else "no effect" if is_nothing(last[-1]) else "not settled"
        rows.append(
            {
                "title": view.dated(unit.title),
                "unit": unit_in_words(unit.unit) + "; difference in points" * (signed and unit.unit == "%"),
                "means": means + [bare(last[-1, 0], money, decimals, True)] * signed,
                "interval": limits_of(last[-1], decimals, signed, money) or AGREED * (view.replicates > 1),
                "of_mean": limits_of(band_of_mean(last[-1], view.replicates), decimals, signed, money, alike=""),
                "minor": name not in HEADLINES,
                "sign": sign if signed else "",
            }
        )
    return rows


def _tally(subject: str, down: int, up: int, measured: int, markets: int) -> str:
    verdicts = {"clearly lowers": down, "clearly raises": up, "has no clear effect on": measured - down - up}
    (verdict, count), *others = sorted(verdicts.items(), key=lambda pair: -pair[1])
    where = f"all {markets}" if count == markets else f"{count} of the {markets}"
    rest = "".join(f", and {verdict} it in {count}" for verdict, count in others if count)
    return f"the policy {verdict} {subject} in {where} markets{rest}."


def subject_of(name: str) -> str:
    title = measure(name).title
    return _SUBJECTS.get(name, title[0].lower() + title[1:])


def _effect(name: str, last: np.ndarray, year: str = "", replicates: int = 1) -> str:
    """`last` is [panel, (mean, lower, upper)], in the `year` named, which is left out for the long run."""
    unit = measure(name)
    # The accounts give welfare over the whole run too, and the two can differ even in sign.
    subject = subject_of(name) + f" in {year} alone" * bool(year and name.startswith("welfare"))
    mean, lower, upper = last[2]
    baseline = last[0, 0]
    decimals = decimals_for(name, last[2])
    change_unit = "" if unit.unit in subject.split() else unit.change_unit
    settled = is_settled(last[2])
    change = amount(abs(mean) if settled else mean, change_unit, decimals, not settled)
    if name.endswith(_PRICES) and baseline:
        change += f", or {number(100 * (abs(mean) if settled else mean) / baseline, 1, not settled)}%"
    if np.isnan(lower):
        doubt = f" in each of the {replicates} replicates, which are too few to settle the sign" * (replicates > 1)
        return f"It changes {subject} by {change}{doubt}."
    if not settled:
        span = in_brackets(last[2], decimals, unit=unit.unit)
        return f"Its effect on {subject} cannot be told from zero, so the sign is not settled: {change}{span}."
    span = in_brackets(np.array([mean, *sorted([abs(lower), abs(upper)])]), decimals, False, unit.unit)
    level = amount(baseline, unit.unit if unit.unit.startswith(("%", "£")) else "", unit.decimals)
    against = f", against a baseline of {level}" * (bool(baseline) and not name.startswith(_RELATIVE))
    return f"It {'raises' if mean > 0 else 'lowers'} {subject} by {change}{span}{against}."


def _course(name: str, band: np.ndarray) -> str:
    """`band` is [(mean, lower, upper), year]."""
    unit = measure(name)
    subject = subject_of(name)
    start = band[0][np.isfinite(band[0])][0]
    first, last = (amount(value, unit.unit, unit.decimals) for value in (start, band[0, -1]))
    span = in_brackets(band[:, -1], unit.decimals, False, unit.unit)
    return f"{subject[0].upper()}{subject[1:]} starts at {first} and ends at {last}{span}."
