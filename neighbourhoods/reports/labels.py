"""A geography's columns, and policies' sentences, in a planner's words."""

import math
import re
from typing import Any

_TITLES = {
    "area": "Code",
    "deprivation": "Deprivation",
    "deprived_share": "Deprived households, share",
    "imd": "Index of Multiple Deprivation",
    "imd_decile": "Deprivation decile",
    "move_rate": "Households that move each year, share",
    "district": "District code",
    "district_name": "District",
    "price": "House price, with gaps filled",
    "rent": "Private rent",
    "x": "Easting",
    "y": "Northing",
}
_GROUPINGS = {
    "tenure": "Tenure",
    "type": "Type of household",
    "age": "Age",
    "ethnic": "Ethnic group",
    "bedrooms": "Bedrooms",
    "occupancy": "Rooms against need",
}
_GENERAL = "The area"
_COUNTS = "Counts"


def label_of(name: str) -> dict[str, str]:
    """A column's `name`, its `title`, and the `group` that it is listed under."""
    found = re.fullmatch(rf"(share_)?({'|'.join(_GROUPINGS)})_(.+)", name)
    if not found:
        title = _TITLES.get(name) or re.sub(r"^Imd\b", _TITLES["imd"], name.replace("_", " ").capitalize())
        return {"name": name, "title": title, "group": _GENERAL}
    level = re.sub(r"(\d)_(\d)", r"\1 to \2", found[3]).replace("_plus", " or more").replace("_", " ")
    level = re.sub(r"\bdep\b", "dependent", level).replace("nondep", "adult")
    title = f"{_GROUPINGS[found[2]]}: {level}, {'share' if found[1] else 'count'}"
    return {"name": name, "title": title, "group": _GROUPINGS[found[2]] if found[1] else _COUNTS}


def in_order(names: list[str], first: tuple[str, ...]) -> list[dict[str, str]]:
    """The labels of some columns, group by group, with the `first` at the top."""
    groups = [_GENERAL, *_GROUPINGS.values(), _COUNTS]
    ranks = {name: rank for rank, name in enumerate(first)}
    return sorted(
        map(label_of, names),
        key=lambda one: (groups.index(one["group"]), ranks.get(one["name"], len(first)), one["title"]),
    )


def in_plain_words(policy: str) -> str:
    """A policy's sentence, with its conditions and its sizes as a planner would say them."""
    for pattern, words in _REWORDED.items():
        policy = re.sub(pattern, words, policy)
    return policy


def _condition(match: re.Match[str]) -> str:
    title = label_of(match[1])["title"]
    title = re.sub(r"(.+): (.+), (share|count)", r"the \3 of households by \1 (\2)", title)
    return f"{title.lower()} is {_COMPARISONS[match[2]]}"


def _deprivation(match: re.Match[str]) -> str:
    verb = "Lower" if match[1] == "-" else "Raise"
    return f"{verb} deprivation by {match[2]} (on a scale that puts most areas between −1 and +1)"


def _odds(size: str) -> str:
    return f"{math.exp(min(float(size), 50)):.3g}"


_COMPARISONS = {"==": "", "!=": "not ", "<=": "at most ", ">=": "at least ", "<": "under ", ">": "over "}
_REWORDED: dict[str, Any] = {
    r"areas where imd_decile *<?==? *1(?=,| to | in )": "the most deprived tenth of areas",
    r"areas where imd_decile *<= *([2-9])(?=,| to | in )": r"the most deprived \g<1>0% of areas",
    r"\b([a-z]\w*) *(==|!=|<=|>=|<|>) *": _condition,
    r"Change deprivation by ([-+])(\S+) SD": _deprivation,
    r"Change the cost of moving by (\S+) in utility": lambda match: (
        f"Multiply the odds of moving by {_odds(str(-float(match[1])))}"
    ),
    r"worth (\S+) in utility": lambda match: f"that multiply an area's odds of being chosen by {_odds(match[1])}",
}
