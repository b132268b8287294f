// Starting, following and cancelling a run.

import { ask, latest, tell } from "./api.js";
import { byId } from "./dom.js";
import { watchHistory } from "./history.js";

const [BUSY, IDLE] = [250, 1500]; // Milliseconds between questions about a run, and about calibration.

function jobInWords({ name, state, stage, replicates, planned, message, option }) {
  const done = planned ? `: ${replicates} of ${planned} replicates done.` : "…";
  if (state === "running") return `${stage}${option ? ` “${option}”` : ""}${done}`;
  const endings = { cancelling: "is stopping…", cancelled: "was cancelled.", finished: "is finished." };
  return `${name} ${endings[state] ?? `failed. ${message}`}`;
}

const underWay = (job) => job?.state === "running" || job?.state === "cancelling";

// A job that has ended is spoken of only until the draft is next edited.
function showStatus({ job, calibration }, stale) {
  const focused = document.activeElement;
  byId("start").disabled = underWay(job);
  byId("cancel").disabled = job?.state !== "running";
  if (focused.disabled && focused.closest(".launch")) byId(underWay(job) ? "cancel" : "start").focus();
  Object.assign(byId("progress"), { hidden: !underWay(job), value: job?.share ?? 0 });
  const words = job && (underWay(job) || !stale) ? jobInWords(job) : "";
  if (byId("job").textContent !== words) byId("job").textContent = words;
  byId("job").classList.toggle("fault", job?.state === "failed");
  byId("calibrating").textContent = calibration.words;
}

export function watchRuns(app, editor) {
  let timer = 0;
  let draftAtEnd = null;
  const list = latest(
    () => ask("runs"),
    (runs) => app.update({ runs, listed: true }),
  );

  const follow = latest(
    () => ask("status"),
    (status) => {
      const [before, job] = [app.state.job, status.job];
      if (underWay(job) || underWay(before)) draftAtEnd = JSON.stringify(editor.draft);
      showStatus(status, draftAtEnd !== JSON.stringify(editor.draft));
      app.update({ job, edition: job && `${job.name} ${job.option} ${job.drawn} ${underWay(job)}` });
      if (!before && underWay(job)) app.update({ viewed: job.name, tab: "results" });
      if (before?.name !== job?.name || before?.state !== job?.state) list();
      if (underWay(before) && job.faults.length) editor.insist(job.faults);
      clearTimeout(timer);
      if (underWay(job) || status.calibration.busy) timer = setTimeout(follow, underWay(job) ? BUSY : IDLE);
    },
  );

  async function launch(query, draft) {
    const { name, faults } = await ask("start", query, draft);
    if (faults) return editor.insist(faults);
    tell("");
    app.update({ job: { name, state: "running" }, viewed: name, tab: "results" });
    byId("tabs").scrollIntoView();
    await Promise.all([follow(), list()]);
  }

  byId("start").addEventListener("click", () => launch({}, editor.draft));
  byId("cancel").addEventListener("click", () => ask("cancel", {}, {}).then(follow));
  app.watch(["verdict"], follow);
  watchHistory(
    app,
    editor,
    (run) => launch({ run }, {}),
    () => follow().then(list),
  );
  return Promise.all([follow(), list()]);
}
