"""The assumptions about the housing market that are in force in a run, in words."""

from neighbourhoods.choice.behaviour import parameters_of
from neighbourhoods.choice.utility import Utility
from neighbourhoods.scenarios.execution.tasks import Plan
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.policies.policy import cost_is_known, name_of
from neighbourhoods.simulation.settings.parameters import DEFAULTS, Span, spans_of
from neighbourhoods.simulation.settings.rules import Rules


def market_assumptions(plan: Plan, utility: Utility) -> list[str]:
    spans = spans_of(plan.settings, plan.geography)
    return [
        *_of_tastes(plan, utility, spans["feedback"]),
        *_of_prices(plan, utility, any(spans["price_response"])),
        *_of_appraisal(plan),
        *(_of_parameter(plan.settings, name, spans[name]) for name in DEFAULTS),
    ]


def _of_tastes(plan: Plan, utility: Utility, feedback: Span) -> list[str]:
    rules = plan.settings
    stated = ["Who lives in an area has no effect on its deprivation."]
    if any(feedback):
        source = "the slope across the geography's areas, which is no causal estimate"
        stated = [
            f"Deprivation rises by {_shown((feedback[0] / 100, feedback[1] / 100))} SD for each percentage point added "
            f"to an area's deprived share. This is assumed: it is {source if rules.feedback is None else 'as set'}."
        ]
    if parameters_of(plan.behaviour).varying:
        attached = rules.attachment if rules.attachment is not None else not plan.behaviour.areas_changed
        stated.append(
            "A household's own tastes are taken for attachment to places as they were in year 0. It values any change "
            "in a place as other households like it do."
            if attached
            else "A household's own tastes apply to changes in places too, so some households dislike an improvement."
        )
    by_default = rules.tenure_mobility is None and "tenure" not in utility.household_columns
    if rules.calibrate and rules.tenure_stock and (by_default or rules.tenure_mobility):
        source = "the English Housing Survey" if by_default else "the given `tenure_mobility`"
        stated.append(f"The tenures' move rates are calibrated to stand in the ratios of {source}.")
    stated.append(
        "A household is deprived while its income is below a poverty line of its own, which is fixed in real terms. "
        "How far incomes lie from those lines is assumed."
    )
    return stated


def _of_prices(plan: Plan, utility: Utility, responsive: bool) -> list[str]:
    rules = plan.settings
    if rules.engine == "markov" or not (responsive or rules.engine == "equilibrium"):
        return ["Prices do not respond to a policy, unless it changes tastes and the market is cleared again."]
    own_terms = set(PRICE_COLUMNS) & set(utility.area_columns) and rules.price_weight is None
    weighing = "the behaviour's own terms in price" if own_terms else "the assumed `price_weight`"
    return [
        "An area's prices follow its excess demand. The market's level follows only its stock, households and incomes, "
        "so a better place gains at the expense of the rest of its market. Households form and arrive when the level "
        f"falls, and leave when it rises. Households weigh costs by {weighing}. Social rents do not change."
    ]


def _of_appraisal(plan: Plan) -> list[str]:
    if not plan.policies or plan.settings.engine == "markov":
        return []
    stated = [
        "Gains in pounds go by each household's tenure, status and place in year 0. Rents are gross of upkeep. No gain "
        "is given for a policy that changes tastes, reserves homes or restricts moves, since its arms' utilities "
        f"cannot be compared. Totals are discounted at {100 * plan.settings.discount_rate:g}% a year, and a capital "
        "cost is spread over the life of the work, of which the run bears its own years."
    ]
    if unknown := sorted({name_of(policy) for policy, _ in plan.policies if not cost_is_known(policy)}):
        stated.append(f"No cost is known for {', '.join(unknown)}, so gains are before it and there is no net figure.")
    return stated


def _of_parameter(rules: Rules, name: str, span: Span) -> str:
    meaning = Rules.model_fields[name].description
    how = "is" if span[0] == span[1] else "is drawn from"
    why = f"Assumed: {DEFAULTS[name].reason}." if span == DEFAULTS[name].span else ""
    return f"`{name}` {how} {_shown(span)}. {meaning} {why}".rstrip()


def _shown(span: Span) -> str:
    return " to ".join(f"{end:,.0f}" if abs(end) >= 1000 else f"{end:.3g}" for end in dict.fromkeys(span))
