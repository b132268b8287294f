"""Which policies are simply told what they achieve. A search cannot test that, and will favour a generous guess."""

from neighbourhoods.scenarios.execution.store import own_classes
from neighbourhoods.simulation.policies.for_homes import Build
from neighbourhoods.simulation.policies.for_households import Vouchers
from neighbourhoods.simulation.policies.policy import Policy, name_of
from neighbourhoods.simulation.policies.sites import Sites, gives

_BY_KIND = {
    "regenerate": "a regeneration's `change` for its `cost`",
    "connect": "a connection's `factor` for its `cost`",
    "moving_cost": "a `change` in the cost of moving, at no cost to the public",
    "tastes": "a change of tastes, at no cost to the public",
    "outside_demand": "the `households` who would like to move in",
}
_VALUE = "the new homes' `value` for their `cost`"


def typed_effect(policy: Policy) -> str:
    """The part of a policy's effect that the user gave, if any."""
    if own_classes(type(policy)):
        return f"what your own policy {name_of(policy)} does for its cost"
    if isinstance(policy, Vouchers) and policy.value is not None:
        return "the vouchers' `value` in utility"
    if (isinstance(policy, Build) and policy.value is not None) or (
        isinstance(policy, Sites) and gives(policy, "value")
    ):
        return _VALUE
    return _BY_KIND.get(name_of(policy), "")


def takes_land_as_free(policy: Policy) -> bool:
    if isinstance(policy, Sites):
        return not gives(policy, "land_value")
    return isinstance(policy, Build) and "land_value" not in policy.model_fields_set
