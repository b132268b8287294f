"""The result of a predictive check, and how it is judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neighbourhoods.errors import listing, with_cautions_below

FLAG_BELOW = 0.01  # A two-sided predictive p-value under this is flagged.
BIG_CHANGE = 0.5
EVERYONE = "all"
TITLES = {
    "never_moved": "Share of households that never moved",
    "moves_to_less_deprived": f"Share of moves to an area over {BIG_CHANGE} SD less deprived",
    "moves_to_more_deprived": f"Share of moves to an area over {BIG_CHANGE} SD more deprived",
    "median_distance": "Median distance moved (km)",
    "far_distance": "90th percentile of distance moved (km)",
    "moves_per_household": "Moves per household",
    "moves_spread": "SD of moves per household",
    "frequent_movers": "Share of households that moved three times or more",
}


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """The result of `Fit.check`.

    Attributes
    ----------
    observed
        Summaries of the data, by `statistic` and, if there are groups, by `group`. The group "all" is the whole panel.
    replicated
        The same summaries of the predictive panels, a row for each.
    cautions
        Those of the fit.
    by, households
        What the groups were made from, and how many households are in each; or None.
    """

    observed: pd.Series
    replicated: pd.DataFrame
    cautions: tuple[str, ...] = ()
    by: str | None = None
    households: pd.Series | None = None

    def __repr__(self) -> str:
        table = self.table()
        names = pd.Series([self._name(key) for key in table.index], table.index)
        lines = [with_cautions_below(table.to_string(float_format="{:.3f}".format), self.cautions)]
        if self.by is not None:
            lines.append(f"Households are grouped by {self.by} at their first record.")
        if (table["p_value"].sub(0.5).abs().gt(0.5 - FLAG_BELOW / 2) & ~table["flagged"]).any():
            lines.append("An extreme p-value that is not flagged could be chance, among so many statistics.")
        if len(unjudged := names[table["p_value"].isna()]):
            lines.append(f"Not judged, for want of a value in the data or in most panels: {listing(unjudged)}.")
        flagged = listing(names[table["flagged"]], 12)
        lines.append(f"The model does not reproduce: {flagged}." if flagged else "No statistic is flagged.")
        return "\n".join(lines)

    @property
    def passed(self) -> bool:
        """Whether no statistic is flagged."""
        return not self.table()["flagged"].any()

    def table(self) -> pd.DataFrame:
        """Each statistic with its predictive mean and 95% interval.

        Returns
        -------
        DataFrame
            `p_value` is the share of replicates above the observed value, counting ties as half. A statistic is
            `flagged` if that is below 0.005 or above 0.995. Your own statistics must also stand out from one another,
            as must the groups', so that chance would flag any of either set only about once in 100 checks. With groups,
            the index has a `group`, and `households` counts its members.
        """
        replicated = self.replicated
        statistics = self.observed.index.get_level_values(0)
        groups = self.observed.index.get_level_values(-1)
        of_group = (groups != EVERYONE) & (self.by is not None)
        own = ~statistics.isin(list(TITLES)) & ~of_group
        above = ((replicated > self.observed).sum() + (replicated == self.observed).sum() / 2) / replicated.count()
        judged = self.observed.notna() & ((2 * replicated.count() >= len(replicated)) | ~(own | of_group))
        above = above.where(judged)
        flagged = 2 * np.minimum(above, 1 - above) < FLAG_BELOW
        for family in (own & judged, of_group & judged):
            if family.sum() > 1:
                flagged[family] &= _stand_out(self.observed[family].to_numpy(), replicated.loc[:, family].to_numpy())
        table = pd.DataFrame(
            {
                "observed": self.observed,
                "mean": replicated.mean(),
                "lower": replicated.quantile(0.025),
                "upper": replicated.quantile(0.975),
                "p_value": above,
                "flagged": flagged,
            }
        )
        if self.households is None:
            return table.rename_axis("statistic")
        return table.assign(households=self.households[groups].to_numpy()).rename_axis(["statistic", "group"])

    def _name(self, key: str | tuple[str, str]) -> str:
        if isinstance(key, str):
            return key
        return key[0] if key[1] == EVERYONE else f"{key[0]} ({key[1]})"


def _stand_out(observed: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    """Whether each observed value lies further out than the furthest of all the statistics does in nearly every panel.

    This is Westfall and Young's adjustment by the greatest statistic, which allows for their correlations. A value's
    distance is from the mean of the other panels, over their SD plus the least step between values. Without that step,
    one rare event in a small group would seem far out, and hide everything else.
    """
    values = np.vstack([observed, replicated])
    count = np.isfinite(values).sum(axis=0)
    away = values - np.nanmean(values, axis=0)
    inflation = count / (count - 1)
    others = (np.nansum(away**2, axis=0) - inflation * away**2).clip(0) / (count - 2)
    gaps = [np.diff(np.unique(column[np.isfinite(column)])) for column in replicated.T]
    step = np.array([one.min() if len(one) else 0.0 for one in gaps])
    rounding = 1e-9 * np.nanmax(np.abs(values), axis=0) + 1e-300
    distance = np.nan_to_num(inflation * np.abs(away) / (np.sqrt(others) + step + rounding))
    furthest = distance[1:].max(axis=1)
    return (furthest[:, None] >= distance[0]).mean(axis=0) < FLAG_BELOW
