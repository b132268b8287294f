"""How the form groups a run's settings, and what it says of those whose default is no one value."""

from neighbourhoods.simulation.settings.parameters import PARAMETERS

_NAMED = {
    "Years and reporting": "start_year report_by focus report seed sample",
    "Value for money": "price_year uprate optimism_bias discount_rate discount_schedule distributional_elasticity",
    "People and growth": "ageing supply_elasticity life_course life_table demographic_rates entry_rate exit_rate "
    "fill_rate groupings",
    "The model": "behaviour engine reasons",
}
_REST = "Calibration and engines"
_NUMBERS = "Assumed numbers"
GROUPS = [*_NAMED, _REST, _NUMBERS]
_USUAL = {
    "start_year": "None: years count from 0",
    "report_by": "No boundary",
    "focus": "The whole market",
    "price_year": "The start year",
    "uprate": "None. Or prices = 1.2, one to a line",
    "discount_rate": "The Treasury's rates",
    "discount_schedule": "The Treasury's. Or 31 = 0.025, one to a line",
    "groupings": "Those that the behaviour uses",
    "reasons": "None",
    "move_rate": "The geography's",
    "attachment": "Yes, unless the fit saw areas change",
    "relative_change": "Yes, if calibrated",
    "tenure_mobility": "The English Housing Survey's. Or private = 4, one to a line",
}


def group_of(name: str) -> str:
    named = (group for group, names in _NAMED.items() if name in names.split())
    return next(named, _NUMBERS if name in PARAMETERS else _REST)


def usual(name: str) -> str:
    """What an empty field stands for. An assumed number's range is written as it would be typed."""
    if name not in PARAMETERS:
        return _USUAL.get(name, "")
    span = PARAMETERS[name].span
    return ", ".join(f"{end:g}" for end in dict.fromkeys(span)) if span else "The geography's"
