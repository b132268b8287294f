"""Named options: several sets of policies, run on one baseline and on common random numbers."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.files import folders, output
from neighbourhoods.files.settings import located
from neighbourhoods.progress import Monitor
from neighbourhoods.scenarios.comparison import BASELINE, Comparison
from neighbourhoods.scenarios.execution.cluster import Scheduler
from neighbourhoods.scenarios.execution.preparation import try_policies
from neighbourhoods.scenarios.execution.store import PARTS, STARTS, Memory
from neighbourhoods.scenarios.scenario import Scenario, inputs_of, plan_of, run_or_reopen, with_policies
from neighbourhoods.simulation.policies.policy import Policy

_TAKEN = (BASELINE, STARTS, PARTS, *folders.KINDS["comparison"].files)
_UNFIT = r'[\x00-\x1f/\\:*?"<>|]|^[. ]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)$|^$|.{81}'  # For a folder, on any system.


class Options:
    """Some options to choose between. Each is the scenario's own policies, and then its own.

    Parameters
    ----------
    scenario
        The place, the baseline, the settings, and any policies that every option shares.
    options
        Each option's policies, under its name. One may have none, if there are shared ones.

    Attributes
    ----------
    scenarios
        Each option as an ordinary scenario, by name.
    """

    def __init__(self, scenario: Scenario, options: Mapping[str, Policy | Sequence[Policy]]) -> None:
        check_names(list(options))
        self._report = scenario.settings.report
        self.scenarios = {}
        for name, own in options.items():
            with located(f"option '{name}'"):
                policies = (*scenario.policies, *([own] if isinstance(own, Policy) else own))
                if not policies:
                    raise InputError("It has no policy. Every option is set against the baseline anyway, so remove it.")
                self.scenarios[name] = with_policies(scenario, policies, scenario.settings.replicates)

    def __repr__(self) -> str:
        return f"<Options: {', '.join(self.scenarios)}>"

    def run(
        self,
        out: str | Path | None = None,
        *,
        force: bool = False,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        cache: str | Path | None = None,
        progress: bool | Monitor = True,
    ) -> Comparison:
        """Run every option. The baseline is calibrated and simulated only once.

        Parameters
        ----------
        out
            A folder for the comparison and its report, in which each option has an ordinary run under its name. A
            stopped job resumes from it.
        force
            Overwrite earlier results there.
        workers
            How many replicates to run at once. By default, one for each core.
        scheduler
            The address of a Dask scheduler, or a Dask `Client`, to run on its workers.
        cache
            A folder for calibrated starts and baselines, to share among runs. By default it is `starts` in `out`.
        progress
            Whether to show progress, or a `Monitor` with which to follow and cancel the work.

        Returns
        -------
        Comparison
            Each option's results, and the paired differences between them.
        """
        inputs = [one for scenario in self.scenarios.values() for one in inputs_of(scenario)]
        with folders.hold_if(out, "comparison", force=force, inputs=inputs) as held:
            for name, scenario in list(self.scenarios.items())[1:]:  # A fault in the last should not wait for the rest.
                with located(f"option '{name}'"):
                    try_policies(plan_of(scenario))
            if held is not None:
                self._clear(held, inputs)
            kept = cache or (held.path / STARTS if held else Memory())
            runs = {}
            for number, (name, scenario) in enumerate(self.scenarios.items(), 1):
                if progress is True:
                    notice(f"Option {number} of {len(self.scenarios)}: {name}")
                runs[name] = run_or_reopen(
                    scenario, held.path / name if held else None, force, workers, scheduler, kept, progress
                )
            compared = Comparison(runs)
            if held is not None:
                compared.save(held.path, force=True, report=self._report)
        return compared

    def _clear(self, held: folders.Held, inputs: list[object]) -> None:
        """Remove an earlier comparison, with the runs of any of its options that this one lacks."""
        finished = "comparison" in folders.kinds_in(held.path)
        earlier = output.read_record(held.path, "comparison")["options"] if finished else []
        stale = [path for path in held.path.iterdir() if path.name in earlier and path.name not in self.scenarios]
        for path in stale:
            folders.refuse_inputs([path / name for name in folders.KINDS["run"].files], inputs)
        held.clear()
        for path in stale:
            if "run" in folders.kinds_in(path):
                folders.discard(path, "run")


def check_names(names: list[str]) -> None:
    if not names:
        raise InputError("Give at least one option.")
    for name in names:
        if not isinstance(name, str) or re.search(_UNFIT, name, re.IGNORECASE):
            raise InputError(
                f"An option's name is also its folder's, which {name!r} cannot be. Use letters, digits and spaces."
            )
        if name.casefold() in _TAKEN:
            raise InputError(f"The name '{name}' is taken. Give the option another.")
    folded = [name.casefold() for name in names]
    if twins := [name for name in names if folded.count(name.casefold()) > 1]:
        raise InputError(f"The options {listing(twins)} differ only in capitals. Give each its own name.")
