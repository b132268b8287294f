"""The whole chain in one go: simulate a panel, fit it, and test a policy on the fitted behaviour."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from neighbourhoods import threads
from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.kernels import search
from neighbourhoods.choice.published.steele2016 import steele2016
from neighbourhoods.compiling import compiling_aside
from neighbourhoods.errors import InputError
from neighbourhoods.estimation.folder import recovery_of
from neighbourhoods.estimation.push_pull.fit import Fit
from neighbourhoods.estimation.push_pull.model import CHECKPOINT, PushPull
from neighbourhoods.files.folders import hold
from neighbourhoods.files.output import write_table
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.generate import generate_region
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
    behaviour = _behaviour("district" in geography.areas)
    geography = prepared(geography, behaviour, Rules())
    check_market(geography, behaviour, Rules())
    if geography.areas["households"].sum() > _MOST_HOUSEHOLDS and len(geography.markets) > 1:
        raise InputError(f"{geography.source} is too large for a quick demonstration. Pick a market with --market.")
    with hold(out, "demo", force=force, inputs=[geography.source]) as held:
        held.clear()
        if geography.synthetic:
            say("The geography is synthetic: it is not a real place.")
        if first := not search.is_ready():
            say("This first run also compiles the models, which adds 20 to 60 seconds. Later runs reuse that work.")
        with compiling_aside(simulate_briefly) if first and threads.available() > 1 else nullcontext():
            fit = _fit(geography, behaviour, out, force, say)
        _test_policy(geography, fit, out, say)


def simulate_briefly() -> None:
    """A scenario that is as small as can be, and uses the same kernels as the demonstration's."""
    behaviour = _behaviour(districts=True)
    town = generate_region(30).market("Cawdale")
    Scenario(town, behaviour, [Regenerate(change=-0.5)], years=1, replicates=1, run_in=5).run(progress=False)


def _fit(geography: Geography, behaviour: Behaviour, out: Path, force: bool, say: Callable[[str], None]) -> Fit:
    districts = "district" in geography.areas
    say(f"1. Simulating a panel of {HOUSEHOLDS:,} households over {WAVES} waves, from published coefficients.")
    say("   The panel is simulated. It shows that the method works, not how real households behave.")
    panel = out / "panel.parquet"
    write_table(simulate_panel(behaviour, geography, HOUSEHOLDS, WAVES), panel)

    say("2. Fitting the mixed logit on full choice sets.")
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
    recovery.insert(0, "true", fit.truth)
    recovery["inside"] = recovery["true"].between(recovery["lower"], recovery["upper"])
    write_table(recovery.reset_index(), out / "recovery.csv")
    say(recovery.rename_axis(None).to_string(float_format="{:.2f}".format))
    say(f"   {recovery_of(fit.estimates, fit.truth)}")
    return fit


def _test_policy(geography: Geography, fit: Fit, out: Path, say: Callable[[str], None]) -> None:
    if geography.synthetic:  # One invented town shows as much as three.
        geography = geography.market(geography.areas.groupby("market")["households"].sum().idxmin())
    threshold = geography.areas["deprivation"].quantile(0.9, interpolation="lower")
    policy = Regenerate(where=f"deprivation >= {threshold // 0.01 / 100:g}", change=-0.5)
    say(f"3. Running the baseline, and regeneration of the most deprived tenth of areas, {REPLICATES} times.")
    results = Scenario(geography, fit.behaviour, [policy], replicates=REPLICATES).run()
    results.save(out / "run", force=True)
    say(repr(results))
    say(_headline(results))

    say("4. Drawing the report and the animation.")
    write_report(results, out / "report.html", fit=fit)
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


def _behaviour(districts: bool) -> Behaviour:
    """Table 3 of Steele and others, with the effect of a birth on staying."""
    means = steele2016().draws.mean()
    kept = means.index.isin([*_RANDOM, "stay.birth"]) | means.index.str.startswith(("sd(", "corr("))
    return Behaviour(means[kept].drop([] if districts else ["sd(district)"]).to_frame().T, name="part of steele2016")
