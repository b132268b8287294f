// The form: the draft scenario's policies and settings, checked by the server as they are typed.

import { ask, tell } from "./api.js";
import { byId, counted, element, linkButton } from "./dom.js";
import { newField, unfold } from "./fields.js";
import { DROPPED, withSite } from "./sites.js";
import { Steps } from "./steps.js";

const PAUSE = 150; // Milliseconds without an edit before the draft is checked.
const AREA_KEYS = ["where", "codes", "polygons"];
const SHARED_KEYS = [...AREA_KEYS, "who", "start", "end"];
const OPTION_KEYS = ["option", "each", "one_of"];

const disclosure = (summary, open, ...nodes) =>
  element("details", open ? { open: "" } : {}, element("summary", {}, summary), ...nodes);

const areasOf = (policy) =>
  structuredClone(Object.fromEntries(Object.entries(policy).filter(([key]) => AREA_KEYS.includes(key))));

// How many areas and households a policy reaches, in words.
export function reachOf(reach) {
  if (!reach) return "";
  const areas = reach.areas ? counted(reach.areas.length, "area") : "Every area";
  return `${areas}, with ${counted(reach.households, "household")}`;
}

// The `store` holds the server's last verdict on the draft, and the number of the policy that is open.
export class Editor {
  constructor(setup, store) {
    const { markets } = setup.draft;
    this.draft = { ...setup.defaults, ...setup.draft, markets: markets.filter((name) => setup.markets.includes(name)) };
    // For each policy, the `shelf` holds what was typed under its other kinds.
    Object.assign(this, { setup, store, insisting: false, timer: 0, shelf: new WeakMap() });
    this.steps = new Steps(this.draft, setup.earlier);
    this.show(this.draft, 0);
    this.changed();
    byId("add-policy").addEventListener("click", () => {
      this.add({ kind: setup.kinds[0].name }, this.policy?.option, "adding a policy");
    });
    byId("add-option").addEventListener("click", () => this.addOption());
    for (const way of ["undo", "redo"]) byId(way).addEventListener("click", () => this.retrace(way));
  }

  get policy() {
    return this.draft.policy[this.store.state.open];
  }

  get options() {
    return [...new Set(this.draft.policy.map(({ option }) => option).filter(Boolean))];
  }

  add(policy, option, action) {
    this.draft.policy.push(option ? { ...policy, option } : policy);
    this.open(this.draft.policy.length - 1, action);
  }

  // The first time, the policies so far become the first option. A new one starts with the open policy's kind.
  addOption() {
    if (!this.options.length) for (const policy of this.draft.policy) policy.option = "Option 1";
    let number = this.options.length + 1;
    while (this.options.includes(`Option ${number}`)) number++;
    this.add({ kind: this.policy?.kind ?? this.setup.kinds[0].name }, `Option ${number}`, "adding an option");
  }

  // A site joins the open policy if that can take it, or takes its place if that is blank. Otherwise it starts another.
  dropSite(point) {
    const { kind, option, ...rest } = this.policy ?? {};
    const joins = this.policy && (kind === "sites" ? !rest.file : !Object.keys(rest).length);
    if (!joins) this.draft.policy.push(option ? { option } : {});
    const number = joins ? this.store.state.open : this.draft.policy.length - 1;
    const policy = this.draft.policy[number];
    Object.assign(policy, { kind: "sites", placed: withSite(policy.placed ?? [], point) });
    this.open(number, "dropping a site");
    byId("policy-placed").lastElementChild.querySelector("[name=homes]").focus();
  }

  setLayers(layers) {
    this.draft.layers = layers;
    this.edited("changing the layers");
  }

  show(draft, open) {
    Object.assign(this, { draft, insisting: false });
    this.store.update({ verdict: null });
    this.drawSettings();
    this.drawPolicies(open);
    if (String(draft.markets) !== String(this.store.state.markets)) this.store.update({ markets: draft.markets });
  }

  // Replace the whole draft. It keeps to the present market unless it names its own.
  load(draft, action) {
    this.show(
      {
        ...this.setup.defaults,
        ...(this.draft.layers && { layers: this.draft.layers }),
        ...draft,
        markets: draft.markets.length ? draft.markets : this.draft.markets,
      },
      0,
    );
    this.edited(action);
  }

  // Undo or redo a step, and open the first policy that it changes.
  retrace(way) {
    const draft = this.steps[way]();
    const differs = (policy, number) => JSON.stringify(policy) !== JSON.stringify(this.draft.policy[number]);
    const first = draft.policy.findIndex(differs);
    this.show(draft, first >= 0 ? first : Math.max(0, Math.min(this.store.state.open, draft.policy.length - 1)));
    this.edited();
    if (byId(way).disabled) byId(way === "undo" ? "redo" : "undo").focus();
  }

  setMarkets(markets) {
    this.draft.markets = markets;
    this.store.update({ markets, verdict: null });
    this.edited("changing the market");
  }

  // Replace the open policy's choice of areas, which is given as some of its keys.
  setAreas(choice) {
    if (!this.takesAreas) return;
    for (const key of AREA_KEYS) delete this.policy[key];
    Object.assign(this.policy, choice);
    for (const field of this.policyFields) if (AREA_KEYS.includes(field.name)) field.refresh();
    this.edited("picking areas");
  }

  // Some kinds say for themselves where they act.
  get takesAreas() {
    return this.policyFields.some(({ name }) => name === "where");
  }

  get areas() {
    return areasOf(this.policy);
  }

  typed(field) {
    this.edited(`changing ${field.title}`, `${this.store.state.open} ${field.name}`);
  }

  edited(action, typing) {
    this.steps.record(this.draft, action, typing);
    this.steps.keep();
    tell("");
    this.changed();
  }

  changed() {
    for (const [way, steps] of Object.entries({ Undo: this.steps.earlier, Redo: this.steps.later })) {
      const title = steps.length ? `${way} ${steps.at(-1).action}` : "";
      Object.assign(byId(way.toLowerCase()), { disabled: !steps.length, title });
    }
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.check(), PAUSE);
  }

  // A verdict is dropped if the draft has been edited since it was asked for.
  async check() {
    const timer = this.timer;
    const verdict = await ask("check", {}, this.draft);
    if (timer === this.timer) this.store.update({ verdict });
  }

  open(number, action) {
    this.insisting = false;
    this.drawPolicies(number);
    this.edited(action);
    (this.policyFields[0]?.control ?? byId("add-policy")).focus();
  }

  // Show faults that stop a run or a save, those of empty fields too, and go to the first.
  insist(faults) {
    const numbers = faults.map(({ policy }) => policy).filter((number) => number !== null);
    if (numbers.length && !numbers.includes(this.store.state.open)) this.drawPolicies(numbers[0]);
    this.insisting = true;
    this.store.update({ verdict: { policies: [], ...this.store.state.verdict, faults } });
    const first = byId("draft").querySelector("[aria-invalid=true], .card > .fault:not(:empty)");
    first?.focus();
    first?.scrollIntoView({ block: "center" });
  }

  drawSettings() {
    const { settings, defaults, groups, plans } = this.setup;
    const fields = settings.map((field) => newField(field, "setting", this.draft, (one) => this.typed(one)));
    const main = fields.filter(({ name }) => name in defaults);
    const rest = fields.filter((field) => !main.includes(field));
    const fold = (title) =>
      disclosure(title, false, ...rest.filter(({ group }) => group === title).map(({ node }) => node));
    this.settingFields = fields;
    byId("settings").replaceChildren(
      element("h2", {}, "Simulation"),
      element("div", { class: "row" }, ...main.map(({ node }) => node)),
      ...plans.map(fold),
      disclosure("Model and assumptions", false, ...groups.map(fold)),
      element("p", { class: "fault", tabindex: -1, "aria-live": "polite" }),
    );
    for (const [place, { name, default: usual }] of settings.entries()) {
      if (name in this.draft && this.draft[name] !== usual) unfold(fields[place].node);
    }
  }

  drawPolicies(open) {
    const policies = this.draft.policy;
    this.policyFields = [];
    const cards = policies.map((policy, number) => {
      const remove = linkButton("Remove", () => {
        policies.splice(number, 1);
        this.store.update({ verdict: null });
        this.open(Math.max(0, number - 1), "removing a policy");
      });
      const title = policies.length > 1 ? `Policy ${number + 1} of ${policies.length}` : "What to try";
      const edit = number === open ? "" : linkButton("Edit", () => this.open(number));
      return element(
        "section",
        { class: "card" },
        element("header", {}, element("h2", {}, title), edit, remove),
        element("p", { class: "belongs" }),
        element("p", { class: "sentence" }),
        ...(number === open ? this.formOf(policy, number) : []),
        element("p", { class: "fault", tabindex: -1, "aria-live": "polite" }),
      );
    });
    const none = element("p", { class: "muted" }, "With no policy, only the baseline is run.");
    byId("policies").replaceChildren(...(cards.length ? cards : [none]));
    this.store.update({ open, policy: policies[open] });
    this.showVerdict();
  }

  formOf(policy, number) {
    const kind = this.setup.kinds.find(({ name }) => name === policy.kind);
    const changeKind = () => {
      const next = this.setup.kinds.find(({ name }) => name === policy.kind);
      const shelved = { ...this.shelf.get(policy), [kind.name]: { ...policy } };
      const carried = Object.assign({}, ...Object.values(shelved).reverse(), policy);
      const takes = (fields, key) => fields.some(({ name }) => name === key);
      const changed = { ...shelved[next.name], kind: next.name };
      for (const key of SHARED_KEYS.filter((one) => takes(next.fields, one))) {
        const value = takes(kind.fields, key) ? policy[key] : carried[key];
        if (value === undefined) delete changed[key];
        else changed[key] = value;
      }
      for (const key of OPTION_KEYS) {
        if (key in policy) changed[key] = policy[key];
        else delete changed[key];
      }
      this.shelf.set(changed, shelved);
      this.draft.policy[number] = changed;
      this.open(number, "changing the kind of policy");
    };
    this.policyFields = [
      newField({ ...this.setup.kindField, help: kind.help }, "policy", policy, changeKind),
      ...[
        ...kind.fields.flatMap((field) =>
          kind.name === "sites" && field.name === "file" ? [field, DROPPED] : [field],
        ),
        ...this.setup.optionFields,
      ].map((field) => newField(field, "policy", policy, (one) => this.typed(one))),
    ];
    const nodes = (wanted) => this.policyFields.filter(({ name }) => wanted(name)).map(({ node }) => node);
    const named = (...names) => nodes((name) => names.includes(name));
    const own = nodes((name) => !SHARED_KEYS.includes(name) && !OPTION_KEYS.includes(name));
    own.splice(1, 0, ...named(...OPTION_KEYS));
    const years = element("div", { class: "row" }, ...named("start", "end"));
    if (!this.takesAreas)
      return [...own, years, element("p", { class: "reach" }), element("p", { class: "remarks muted" })];
    const [where] = named("where");
    const example = this.setup.example;
    where.querySelector("input").after(element("p", { class: "reach" }));
    if (example)
      where.lastChild.append(
        " ",
        linkButton(example.title, () => this.setAreas({ where: example.where })),
      );
    for (const [place, other] of this.draft.policy.entries()) {
      if (other !== policy && Object.keys(areasOf(other)).length)
        where.lastChild.append(
          " ",
          linkButton(`Use the areas of policy ${place + 1}.`, () => this.setAreas(areasOf(other))),
        );
    }
    return [
      ...own,
      where,
      ...named("who"),
      years,
      disclosure("Areas by code, or from a file", "polygons" in policy, ...named("codes", "polygons")),
    ];
  }

  // The ways of choosing areas narrow one another, and some are out of sight.
  limitsInWords() {
    const { where, codes, polygons } = this.policy;
    const picked = codes && (where || polygons ? `, among the ${codes.length} picked` : ", as picked");
    return (picked || "") + (polygons ? ", inside the uploaded polygons" : "");
  }

  // Say which option each policy is in. The fields for options and candidates show only once they have a use.
  showOptions() {
    const searching = "search.budget" in this.draft;
    const several = this.options.length > 0;
    for (const field of this.policyFields.filter(({ name }) => OPTION_KEYS.includes(name))) {
      const typing = field.control === document.activeElement;
      field.node.hidden = !(
        searching ||
        (field.name === "option" && (several || typing || this.draft.policy.length > 1))
      );
      if (field.name === "option") field.suggest(this.options);
    }
    const noun = searching ? "Candidate" : "Option";
    for (const [number, line] of byId("policies").querySelectorAll(".belongs").entries()) {
      const option = this.draft.policy[number]?.option;
      const shared = several ? `Part of every ${searching ? "package" : "option"}` : "";
      line.textContent = option ? `${noun}: ${option}` : shared;
    }
  }

  showVerdict() {
    const { verdict, open } = this.store.state;
    const faults = verdict?.faults ?? [];
    const show = (card, number, fields) => {
      const own = faults.filter(
        (fault) => fault.policy === number && (this.insisting || !fault.missing || !fields.length),
      );
      const said = (chosen) => chosen.map(({ message }) => message).join(" ");
      for (const field of fields) field.complain(said(own.filter((fault) => fault.field === field.name)));
      card.lastChild.textContent = said(own.filter((fault) => !fields.some(({ name }) => name === fault.field)));
      card.classList.toggle("faulty", own.length > 0);
    };
    show(byId("settings"), null, this.settingFields);
    for (const field of this.settingFields)
      if (verdict?.settled?.[field.name] !== undefined) field.refresh(verdict.settled[field.name]);
    if (verdict?.units) this.settingFields.find(({ name }) => name === "focus").suggest(verdict.units);
    if (verdict?.plan !== undefined) byId("plan").textContent = verdict.plan;
    this.showOptions();
    for (const [number, card] of byId("policies").querySelectorAll(".card").entries()) {
      const known = verdict?.policies[number];
      show(card, number, number === open ? this.policyFields : []);
      if (number === open)
        card.querySelector(".reach").textContent = known?.reach ? reachOf(known.reach) + this.limitsInWords() : "";
      card.querySelector(".remarks")?.replaceChildren((known?.notes ?? []).join(" "));
      card.querySelector(".sentence").textContent = `${known?.sentence ?? ""} ${known?.totals ?? ""}`.trim();
    }
  }
}
