"""What the page can ask of the server. Each method takes the request's query and body, and may take its time."""

import json
import threading
from pathlib import Path
from typing import Any

from starlette.datastructures import QueryParams

from neighbourhoods.app import forms, layers, markets
from neighbourhoods.app.drafts import Draft, Values
from neighbourhoods.app.jobs import Job, Jobs
from neighbourhoods.app.kept_drafts import KeptDrafts
from neighbourhoods.app.plan_fields import boundary_columns, option_fields, plan_fields
from neighbourhoods.app.run_folders import SCENARIO, kind_of, record_in, title_of
from neighbourhoods.app.scenario_files import read_draft, scenario_text
from neighbourhoods.app.setting_groups import GROUPS
from neighbourhoods.app.uploads import endings_for
from neighbourhoods.app.views import TEMPLATES, comparison_page, comparison_view, finished_view, opened, report_of
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import InputError, listing
from neighbourhoods.files.output import check_ending
from neighbourhoods.geography.areas import Geography
from neighbourhoods.scenarios.comparison import BASELINE
from neighbourhoods.scenarios.search.searching import Search, in_round_time
from neighbourhoods.scenarios.settings import RunSettings

_FEW_MARKETS = 5  # With no more than these, the first is chosen at the start.
_ALWAYS_SHOWN = {name: RunSettings.model_fields[name].default for name in ("years", "replicates")}


class Api:
    """An answer is bytes, or else goes as JSON. An `InputError` becomes a refusal that the page shows."""

    def __init__(self, workspace: Workspace) -> None:
        self.jobs = Jobs(workspace)
        self._workspace = workspace
        self._kept = KeptDrafts(workspace.folder)
        self._starting = threading.Lock()

    def page(self) -> str:
        workspace = self._workspace
        known = workspace.geography.markets
        first = {"markets": known[:1] if len(known) <= _FEW_MARKETS else [], "policy": [{"kind": "regenerate"}]}
        further = plan_fields(workspace.geography.areas)
        setup = {
            "folder": str(workspace.folder),
            "markets": known,
            "kindField": forms.kind_field(),
            "kinds": forms.kind_forms(),
            "settings": forms.settings_form({key: list(names) for key, names in workspace.models.items()}, further),
            "optionFields": option_fields(workspace.geography.areas),
            "layerEndings": endings_for("layers"),
            "defaults": _ALWAYS_SHOWN,
            "example": markets.example_condition(workspace.geography),
            "groups": GROUPS,
            "plans": list(dict.fromkeys(field["group"] for field in further if field["group"] not in GROUPS)),
            "draft": first,
        } | self._kept.read()
        return TEMPLATES.page("app.html", {"data": setup}, ["explorer.css", "app.css"], "app.js")

    def market(self, query: QueryParams, body: bytes) -> Values:
        return markets.market_map(self._markets(query))

    def column(self, query: QueryParams, body: bytes) -> Values:
        return markets.column_shades(self._markets(query), query.get("name", ""))

    def layer(self, query: QueryParams, body: bytes) -> Values:
        """What to draw for an uploaded file, or for a column that groups the areas."""
        name = query.get("name", "")
        uploads = self._workspace.uploads
        if name in boundary_columns(self._workspace.geography.areas):
            return layers.layer_of_column(name, self._markets(query))
        try:
            return layers.layer_of_file(uploads.find(name, endings_for("report_by")), self._markets(query))
        except InputError as error:
            return {"absence": uploads.in_plain(str(error))}

    def parts(self, query: QueryParams, body: bytes) -> list[str]:
        return self._workspace.uploads.parts(query.get("name", ""))

    def check(self, query: QueryParams, body: bytes) -> Values:
        """Judge a draft as it is typed, and have its baseline calibrated meanwhile."""
        draft = Draft(_parsed(body), self._workspace)
        if baseline := draft.baseline():
            self.jobs.calibrate(baseline)
        draft.rehearse()
        found = {
            "policies": draft.policies,
            "settled": draft.settled(),
            "units": draft.units,
            "plan": _plan_in_words(draft),
        }
        return _faults(draft) | found

    def keep(self, query: QueryParams, body: bytes) -> Values:
        self._kept.write(_parsed(body))
        return {}

    def save(self, query: QueryParams, body: bytes) -> Values:
        draft = Draft(_parsed(body), self._workspace, keeping=True)
        draft.rehearse()
        return _faults(draft) if draft.scenario() is None else {"text": scenario_text(draft, self._workspace)}

    def upload(self, query: QueryParams, body: bytes) -> Values:
        return {"name": self._workspace.uploads.keep(query.get("name", ""), body)}

    def load(self, query: QueryParams, body: bytes) -> Values:
        uploads = self._workspace.uploads
        check_ending(query.get("name", ""), (".toml",))
        return self._draft_in(uploads.find(uploads.keep(query["name"], body), (".toml",)))

    def draft(self, query: QueryParams, body: bytes) -> Values:
        return self._draft_in(self._folder(query) / SCENARIO)

    def start(self, query: QueryParams, body: bytes) -> Values:
        """Run a draft in a new folder, or resume the run that the query names."""
        resuming = "run" in query
        values = self.draft(query, body)["draft"] if resuming else _parsed(body)
        draft = Draft(values, self._workspace, keeping=True)
        if draft.scenario() is None:
            if resuming:
                raise InputError(f"{query['run']} cannot be resumed. {draft.faults[0].message}")
            return _faults(draft)
        with self._starting:
            self.jobs.require_idle()
            name = query["run"] if resuming else self._workspace.new_run(scenario_text(draft, self._workspace))
            self.jobs.start_run(
                name, values, draft.baseline() or {}, draft.replicates * (draft.arrangement.goal is None)
            )
        return {"name": name}

    def cancel(self, query: QueryParams, body: bytes) -> Values:
        self.jobs.cancel_run()
        return {}

    def rename(self, query: QueryParams, body: bytes) -> Values:
        sent = _parsed(body)
        return {"title": self._workspace.rename(query.get("run", ""), isinstance(sent, dict) and sent.get("title"))}

    def delete(self, query: QueryParams, body: bytes) -> Values:
        name = self._folder(query).name
        with self._starting:
            self.jobs.forget(name)
            self._workspace.delete(name)
        return {}

    def status(self, query: QueryParams, body: bytes) -> Values:
        job = self.jobs.run
        return {"job": job and self._progress(job), "calibration": _calibration(self.jobs)}

    def runs(self, query: QueryParams, body: bytes) -> list[Values]:
        job = self.jobs.run
        return self._workspace.runs(job.order.run if job and job.under_way else None)

    def results(self, query: QueryParams, body: bytes) -> Values | bytes:
        """A run's results: the final ones from its folder, or else the latest rough ones from the worker."""
        folder = self._folder(query)
        job = self.jobs.run if self.jobs.run and self.jobs.run.order.run == folder.name else None
        if record_in(folder).is_file() and not (job and job.under_way):
            return finished_view(folder, query.get("option", ""))
        if job and job.under_way and kind_of(folder) == "search":
            return {"absence": "A search shows its results when it has finished."}
        if job and job.view:
            return job.view
        if job and job.under_way:
            return {"absence": "A first look will appear here as soon as one replicate is done."}
        return {"absence": f"{folder.name} stopped before it had any results to show."}

    def comparison(self, query: QueryParams, body: bytes) -> bytes:
        """Two runs side by side: for the app's page, or as a `file` of its own."""
        names = query.getlist("run")
        if len(names) != 2 or names[0] == names[1]:
            raise InputError("Choose two different runs.")
        folders = [self._workspace.results_folder(name) for name in names]
        titles = [title_of(folder) or name for name, folder in zip(names, folders, strict=True)]
        shown = names if titles[0] == titles[1] or BASELINE in titles else titles
        runs = dict(zip(shown, map(opened, folders), strict=True))
        return comparison_page(runs) if "file" in query else comparison_view(runs)

    def report(self, query: QueryParams, body: bytes) -> bytes:
        return report_of(self._folder(query))

    def _markets(self, query: QueryParams) -> Geography:
        return self._workspace.geography.market(*query.getlist("market"))

    def _folder(self, query: QueryParams) -> Path:
        return self._workspace.run_folder(query.get("run", ""))

    def _draft_in(self, path: Path) -> Values:
        draft, notes = read_draft(path, self._workspace)
        return {"draft": draft, "notes": notes}

    def _progress(self, job: Job) -> Values:
        shown = ("state", "stage", "share", "replicates", "drawn", "planned", "message", "option")
        faults = [Draft(job.order.draft, self._workspace).locate(job.message)] if job.state == "failed" else []
        placed = [fault._asdict() for fault in faults if fault.policy is not None or fault.field]
        return {"name": job.order.run, "faults": placed} | {key: getattr(job, key) for key in shown}


def _plan_in_words(draft: Draft) -> str:
    """What Run will do, if it is more than one run. A sound search says how long it should take."""
    names = [f"“{name}”" for name in draft.arrangement.named]
    if draft.arrangement.goal is None:
        return (
            f"Run will compare {len(names)} option{'s' * (len(names) > 1)} with the baseline: {listing(names)}."
            * bool(names)
        )
    search = draft.scenario() if names else None
    if not isinstance(search, Search):
        return "Run will search for the best package. Name each candidate's policies under Option."
    return f"Run will search among {listing(names)}. That should take {in_round_time(search.seconds())}."


def _parsed(body: bytes) -> Any:
    try:
        values = json.loads(body)
        json.dumps(values, ensure_ascii=False, allow_nan=False).encode()  # Half a character could not be saved.
    except (ValueError, RecursionError):
        raise InputError("The request is not a scenario in JSON.") from None
    return values


def _faults(draft: Draft) -> Values:
    return {"faults": [fault._asdict() for fault in draft.faults]}


def _calibration(jobs: Jobs) -> Values:
    job = jobs.calibration
    if job is None or job.state in ("cancelling", "cancelled"):
        return {"busy": False, "words": ""}
    place = listing(job.baseline["markets"], 3)
    words = {
        "running": f"Calibrating {place}: {job.replicates} of {job.planned} replicates are ready.",
        "finished": f"{place} is calibrated." if job.replicates else "",
        "failed": f"{place} cannot be calibrated. {job.message}",
    }
    return {"busy": job.under_way, "words": words[job.state]}
