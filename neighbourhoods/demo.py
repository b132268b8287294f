"""The whole chain in one go: simulate a panel, fit it, and test a policy on the fitted behaviour."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.published.steele2016 import steele2016
from neighbourhoods.errors import InputError
from neighbourhoods.estimation.push_pull.model import CHECKPOINT, PushPull
from neighbourhoods.files.folders import hold
from neighbourhoods.files.output import write_table
from neighbourhoods.geography.areas import Geography
from neighbourhoods.maps.animation import animate
from neighbourhoods.reports.report import write_report
from neighbourhoods.scenarios.results import Results
from neighbourhoods.scenarios.scenario import Scenario
from neighbourhoods.simulation.markets.requirements import check_market, prepared
from neighbourhoods.simulation.panels.simulating import simulate_panel
from neighbourhoods.simulation.policies.for_places import Regenerate
from neighbourhoods.simulation.settings.rules import Rules

HOUSEHOLDS = 1200
WAVES = 11
REPLICATES = 10
_MOST_HOUSEHOLDS = 4_000_000
_RANDOM = ("stay.Intercept", "push.deprivation", "pull.deprivation", "pull.distance")


def demo(geography: Geography, out: Path, force: bool, say: Callable[[str], None]) -> None:
    truth = _truth("district" in geography.areas)
    behaviour = Behaviour(truth.to_frame().T, name="part of steele2016")
    geography = prepared(geography, behaviour, Rules())
    check_market(geography, behaviour, Rules())
    if geography.areas["households"].sum() > _MOST_HOUSEHOLDS and len(geography.markets) > 1:
        raise InputError(f"{geography.source} is too large for a quick demonstration. Pick a market with --market.")
    with hold(out, "demo", force=force, inputs=[geography.source]) as held:
        held.clear()
        _steps(geography, behaviour, truth, out, force, say)


def _steps(
    geography: Geography, behaviour: Behaviour, truth: pd.Series, out: Path, force: bool, say: Callable[[str], None]
) -> None:
    districts = "district" in geography.areas
    if geography.synthetic:
        say("The geography is synthetic: it is not a real place.")

    say(f"1. Simulating a panel of {HOUSEHOLDS:,} households over {WAVES} waves, from published coefficients.")
    say("   The panel is simulated. It shows that the method works, not how real households behave.")
    panel = simulate_panel(behaviour, geography, HOUSEHOLDS, WAVES)
    write_table(panel, out / "panel.parquet")

    say("2. Fitting the mixed logit on full choice sets. The first run also compiles, for about a minute.")
    model = PushPull(
        stay="1 + birth",
        push="deprivation",
        pull="deprivation + distance",
        events=["birth"],
        random=_RANDOM,
        area_effects="district" if districts else None,
    )
    if force:
        (out / "fit" / CHECKPOINT).unlink(missing_ok=True)
    fit = model.fit(panel, geography, out=out / "fit", force=True)
    recovery = fit.estimates[["estimate", "lower", "upper"]].copy()
    recovery.insert(0, "true", truth)
    recovery["inside"] = recovery["true"].between(recovery["lower"], recovery["upper"])
    write_table(recovery.reset_index(), out / "recovery.csv")
    say(recovery.rename_axis(None).to_string(float_format="{:.2f}".format))
    say(f"   {recovery['inside'].sum()} of {len(recovery)} true values lie inside their 95% intervals.")

    threshold = geography.areas["deprivation"].quantile(0.9, interpolation="lower")
    policy = Regenerate(where=f"deprivation >= {threshold // 0.01 / 100:g}", change=-0.5)
    say(f"3. Running the baseline, and regeneration of the most deprived tenth of areas, {REPLICATES} times.")
    results = Scenario(geography, fit.behaviour, [policy], replicates=REPLICATES).run()
    results.save(out / "run", force=True)
    say(repr(results))
    say(_headline(results))

    say("4. Drawing the report and the animation.")
    write_report(results, out / "report.html", fit=fit, truth=truth)
    animate(results, "deprived_share", out / "sorting.gif")
    say(f"Open {out / 'report.html'} and {out / 'sorting.gif'}.")


def _headline(results: Results) -> str:
    """The run's last year in a sentence or three, for the market with the most regenerated areas."""
    market = results.places.groupby("market")["targeted"].sum().idxmax()
    year = results.years[-1]
    effects, means = (
        table[(table["year"] == year) & (table["market"] == market)].set_index("indicator")
        for table in (results.effects(), results.mean_effects())
    )

    def stated(name: str, form: str, factor: float = 1) -> str:
        mean, lower, upper = (form.format(value) for value in factor * effects.loc[name, ["mean", "lower", "upper"]])
        return f"{mean} ({lower} to {upper}{'' if means.at[name, 'settled'] else '; the sign is not settled'})"

    return (
        f"   In {market}, by year {year}, prices in the regenerated areas change by "
        f"{stated('targeted_price', '{:+,.0f}')} pounds, and their deprived share by "
        f"{stated('targeted_deprived_share', '{:+.2f}', 100)} points. Before its cost, the policy is worth "
        f"{stated('welfare_pounds_all', '{:+,.0f}')} pounds a year for each household in the market."
    )


def _truth(districts: bool) -> pd.Series:
    """Table 3 of Steele and others, with the effect of a birth on staying."""
    means = steele2016().draws.mean()
    kept = means.index.isin([*_RANDOM, "stay.birth"]) | means.index.str.startswith(("sd(", "corr("))
    return means[kept].drop([] if districts else ["sd(district)"])
