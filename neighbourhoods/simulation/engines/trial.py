"""Trying a policy before a run, so that its faults show early."""

from neighbourhoods.errors import InputError
from neighbourhoods.simulation import schedule
from neighbourhoods.simulation.demography.life_course import finish_life_events
from neighbourhoods.simulation.policies.conditions import households_meeting
from neighbourhoods.simulation.policies.policy import Policy, name_of
from neighbourhoods.simulation.policies.programme import Programme
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year


def reaches_anyone(policy: Policy, programme: Programme, state: State) -> bool:
    """Pull a policy's levers for its first year on a fresh state, and say whether `who` picks anyone."""
    state = state.copy()
    Year(state, 1).run([*schedule.steps_of(state.market.rules, "age_people", "move_incomes"), finish_life_events])
    programme.only(policy).interventions(state, policy.start)
    return policy.who is None or bool(households_meeting(policy.who, state).any())


def nobody(policy: Policy) -> InputError:
    return InputError(f"policy '{name_of(policy)}': who = '{policy.who}' matches no household. Widen it.")
