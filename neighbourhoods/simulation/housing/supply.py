"""The policies' changes to the stock, and the homes that landlords buy and sell."""

from collections import defaultdict

import numpy as np

from neighbourhoods.errors import InputError
from neighbourhoods.simulation.housing.building import build, rounding_lot
from neighbourhoods.simulation.state.ledger import CONDEMNED, DEMOLISHED, OPEN
from neighbourhoods.simulation.state.lots import first_in_line, whole_of_owed
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.state.stock import Clearance, Progress, Work
from neighbourhoods.simulation.year import Year


def check_vacancies(year: Year) -> None:
    if not year.state.has_vacancies and year.interventions.used & {"stock", "reserve", "convert"}:
        raise InputError(
            "Building, demolishing, converting and reserving act through empty dwellings. Set vacancies = true."
        )


def carry_out_works(year: Year) -> None:
    """Catch up with the policies' clearance, and then with their building."""
    _work_on_homes(year, "stop_lettings")
    stock = year.state.stock
    homes = stock.dwellings.sum(axis=0) + stock.boarded.sum(axis=0)
    already = len(year.record.displaced)
    _work_on_homes(year, "demolish")
    gone = homes - stock.dwellings.sum(axis=0) - stock.boarded.sum(axis=0)
    _note_clearances(year, gone, year.state.households.area[year.record.displaced[already:]])
    build(year, year.interventions.building)


def _note_clearances(year: Year, gone: np.ndarray, displaced_from: np.ndarray) -> None:
    """Share out each area's newly displaced among its sites, by their parts of the homes that have just `gone`."""
    noted = year.state.stock.clearances
    works = [one for one in year.interventions.building if np.any(one.cleared)]
    for one in works:
        noted.setdefault(one.key, Clearance(np.zeros(len(one.areas)), np.zeros(len(one.value))))
    newly = [one.cleared - noted[one.key].cleared for one in works]
    asked = sum(np.bincount(one.areas, homes, len(gone)) for one, homes in zip(works, newly, strict=True))
    each = np.bincount(displaced_from, minlength=len(gone)) / np.maximum(asked, gone).clip(1e-9)
    for one, homes in zip(works, newly, strict=True):
        displaced = np.bincount(one.sites, homes * each[one.areas], len(one.value))
        noted[one.key] = Clearance(one.cleared, noted[one.key].displaced + displaced)


def convert_tenures(year: Year) -> None:
    """Pass homes to another tenure as policies ask. Sitting households stay."""
    _work_on_homes(year, "convert")


def _work_on_homes(year: Year, kind: str) -> None:
    """Do what is new in the works of one kind. Like works are added up before they are rounded.

    A user's policy may ask for less clearance than it did last year, and that much of it is then undone.
    """
    stock = year.state.stock
    asked = {key: one for key, one in year.interventions.works.items() if one.work.kind == kind}
    before = {key: stock.progress.pop(key) for key, one in list(stock.progress.items()) if one.work.kind == kind}
    stock.progress |= asked
    more: dict[Work, np.ndarray] = defaultdict(lambda: np.zeros(len(year.state.market)))
    for sign, entries in ((1, asked), (-1, before)):
        for one in entries.values():
            more[one.work] += sign * one.homes
    for work, homes in more.items():
        active = [one for key, one in asked.items() if one.work == work and _goes_on(one, before.get(key))]
        if not active and not homes.round(9).any():
            continue
        owed = stock.owed.get(work, 0) + homes
        counts = whole_of_owed(owed, rounding_lot(year.state, "works"))
        if kind == "demolish" and (closed := stock.by_area(stock.open_to(work) & (stock.status != OPEN))).any():
            counts = (
                closed if (np.abs(closed - owed) < 1).all() else counts
            )  # The last phase takes all that were closed.
        undone = np.floor(1e-9 - owed).clip(0).astype(np.int64)
        stock.owed[work] = owed - counts + undone
        if active:
            # A share of 1 takes whatever stands, though the baseline has built since the lever was pulled.
            shares = sum(one.share for one in asked.values() if one.work == work)
            if kind != "convert":
                stock.cleared_since[homes > 0] = np.minimum(stock.cleared_since[homes > 0], year.number)
            counts[(shares > 1 - 1e-9) & (homes > 0)] = len(stock)
            _apply(year, work, _picked(year, work, counts))
        if undone.any() and kind != "convert":
            rows = np.flatnonzero(
                stock.status == DEMOLISHED if kind == "demolish" else stock.standing & (stock.status > OPEN)
            )
            rows = rows[stock.in_tenure(work.tenure)[rows]]
            stock.set_status(rows[first_in_line(stock.area[rows], undone, rows)], OPEN)


def _goes_on(now: Progress, before: Progress | None) -> bool:
    return bool((now.homes > (0 if before is None else before.homes)).any())


def _picked(year: Year, work: Work, counts: np.ndarray) -> np.ndarray:
    """So many homes in each area, by lot, whether or not they are lived in. Clearance takes the oldest first, and
    before those any whose lettings have been stopped.
    """
    stock = year.state.stock
    rows = np.flatnonzero(stock.open_to(work) & (counts > 0)[stock.area])
    order = year.uniform(f"{work.kind} {work.tenure}", rows.astype(np.uint64))
    if work.kind == "demolish":
        # A year's leavers all go before its works. In life their homes would have been let again, so those go last.
        order = (order + np.isin(rows, year.record.vacated) * (stock.status[rows] == OPEN)) / 2
    if work.kind != "convert":
        order += (stock.status[rows] == OPEN) * (1.0 + stock.year_built[rows])
    return rows[first_in_line(stock.area[rows], counts, order)]


def is_purchase(work: Work, state: State) -> bool:
    """Whether homes are bought on the open market, to let at social rents."""
    social = state.market.social
    return work.to is not None and bool(social[work.to] and not social[work.tenure])


def _apply(year: Year, work: Work, homes: np.ndarray) -> None:
    state = year.state
    if work.to is not None:
        if is_purchase(work, state):
            state.stock.purchases += float(state.prices.of_homes(state.stock, homes).sum())
        year.transfer(homes, work.to)
    elif work.kind == "stop_lettings":
        state.stock.set_status(homes, CONDEMNED)
    else:
        rows = year.displace(homes)
        if work.right_to_return:
            households = state.households
            place = state.tenures()[rows] * np.int32(len(state.market)) + households.area[rows]
            households.returns_to[rows] = np.where(households.returns_to[rows] < 0, place, households.returns_to[rows])
        state.stock.set_status(homes, DEMOLISHED)


def cap_rents(year: Year) -> None:
    """Hold private rents to this year's ceiling, if there is one."""
    year.state.prices.ceiling[:] = year.interventions.rent_ceiling
    year.state.prices.ceiling_lasts = year.interventions.ceiling_lasts


def buy_and_sell_to_let(year: Year) -> None:
    """Homes pass between owning and letting as the yield changes. Nobody is evicted.

    wanted change in let homes = let homes × (exp(letting elasticity × change in log yield) − 1)
    """
    state = year.state
    stock = state.stock
    assumed = state.assumed
    change = state.prices.log_yield_change
    change = change - np.clip(change, -assumed.letting_threshold, assumed.letting_threshold)
    if not (state.market.groups.tenures and year.limited and (change.any() or stock.newly_let.any())):
        return
    owned = state.prices.main_owned
    private = state.prices.main_let
    otherwise = np.maximum(stock.dwellings[private] - stock.newly_let, 0)
    wanted = otherwise * np.expm1(assumed.letting_elasticity * change)
    rounding = year.uniform("letting", state.market.synthesiser.area_keys)
    step = np.floor(assumed.letting_speed * (wanted - stock.newly_let) + rounding).astype(np.int64)

    # At most half of the empty homes change hands, so that some are left for movers.
    available = (stock.empty.sum(axis=-1) + 1) // 2
    bought = empty_homes(year, owned, np.clip(step, 0, available[owned]))
    sold = empty_homes(year, private, np.clip(-step, 0, available[private]))
    if (to_tenants := -step - available[private]).max() > 0:
        households = state.households
        rows = np.flatnonzero(households.housed & (state.tenures() == private) & (to_tenants > 0)[households.area])
        richest = rows[first_in_line(households.area[rows], to_tenants, -households.columns["income"][rows])]
        sold = np.append(sold, households.home[richest])
    for homes, tenure, sign in ((bought, private, 1), (sold, owned, -1)):
        year.transfer(homes, tenure)
        stock.newly_let += sign * stock.by_area(homes)


def empty_homes(year: Year, tenure: int, counts: np.ndarray) -> np.ndarray:
    """Up to so many of each area's empty homes of a tenure, by lot."""
    stock = year.state.stock
    rows = np.flatnonzero(~stock.occupied)
    rows = rows[(stock.status[rows] == OPEN) & (stock.tenure[rows] == tenure) & (counts > 0)[stock.area[rows]]]
    return rows[first_in_line(stock.area[rows], counts, year.uniform("changes hands", rows.astype(np.uint64)))]
