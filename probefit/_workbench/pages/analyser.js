// A session at an analyser: its steps, each with its verdict, and the live spectrum.

import { button, byId, command, element, fill, latestOnly, onSubmit, paragraph, valuesOf } from "./dom.js";
import { clearResult, freshen, measure, showColumns } from "./results.js";
import { ask, cancel, choose, onEvent, perform, remember, showOutcome, state } from "./server.js";

const ACTIONS = { open: "Leave the probe in air", short: "Press the short on the probe" };
let isConnected = false;
let isLive = false;

async function step(task, given) {
  clearResult();
  const found = await perform(byId("verdict"), "Sweeping", task, given, "analyser");
  if (!found) return;
  showSteps(found);
  const { verdict } = found;
  fill(byId("verdict"), verdict && verdictOf(verdict));
  fill(byId("result-status"), command(found.command));
  if (verdict && !verdict.is_kept) byId("verdict").querySelector("button").focus();
  if (found.columns) {
    freshen();
    await showColumns(verdict.name, found.columns, verdict.name);
  }
}

function verdictOf(verdict) {
  if (!verdict.doubts.length) return paragraph("grade good", `${verdict.name}: ${verdict.words}`);
  if (verdict.is_kept) return paragraph("grade fair", `${verdict.name} is kept, though ${verdict.doubts[0]}`);
  return [...verdict.doubts.map((doubt) => paragraph("grade poor", `${verdict.name} is doubtful: ${doubt}`)),
    element("div", { className: "buttons" },
      button("Repeat it", () => step("capture", verdict), { className: "primary" }),
      button("Keep it anyway", () => step("keep"), { className: "" }))];
}

function showSteps({ steps, samples }) {
  const next = steps.find((each) => !each.done);
  fill(byId("steps"), steps.map((each) => {
    const action = ACTIONS[each.name] || `${each.role === "checks" ? "Check in" : "Put the probe in"} ${each.name}`;
    return element("li", {},
      element("span", { className: each.done ? "done" : "" }, each.done ? `✓ ${each.name}` : action),
      each.role === "checks" && !each.done && button("Skip", () => step("skip_check", each)),
      button(each.done ? "Repeat" : "Measure", () => step("capture", each), {
        className: each === next ? "small primary" : "small", disabled: !each.done && each !== next,
        "aria-label": `Measure ${each.name}` }));
  }));
  [...byId("sample-form").elements].forEach((input) => { input.disabled = Boolean(next); });
  byId("summarise").disabled = !samples.length;
  const counts = [...new Set(samples)].map((name) => `${name} (${samples.filter((x) => x === name).length})`);
  byId("session-samples").textContent = next ? "Samples follow once these are done."
    : `Saved: ${counts.join(", ") || "none yet"}. The same name again is a repeat.`;
  (next ? byId("steps").querySelector(".primary") : byId("sample-form").elements.name).focus();
}

function setConnected(identity) {
  isConnected = Boolean(identity);
  byId("connection").hidden = isConnected;
  byId("session").classList.toggle("closed", !isConnected);
  byId("connect").textContent = isConnected ? "Disconnect" : "Connect";
  byId("connect").classList.toggle("primary", !isConnected);
  const folder = byId("analyser-form").elements.output.value;
  if (isConnected) fill(byId("connect-status"), paragraph("grade good", `${identity}; saving to ${folder}/`));
}

async function connect(given) {
  const wasConnected = isConnected;
  const found = await perform(byId("connect-status"), "Connecting",
    wasConnected ? "close_session" : "open_session", given);
  setConnected(found && found.identity);
  if (isConnected) showSteps(found);
}

const showLive = latestOnly(async (columns) => {
  freshen();
  await showColumns("Live; not saved until you press “Measure”", columns, "live");
  byId("spectrum").dataset.frames = Number(byId("spectrum").dataset.frames || 0) + 1;
});

async function toggleLive() {
  if (isLive) return cancel("analyser");
  clearResult();
  const outcome = await ask("live", valuesOf(byId("sample-form")));
  return outcome.error && showOutcome(byId("verdict"), outcome);
}

export function setUpAnalyser() {
  const form = byId("analyser-form");
  [form, byId("sample-form")].forEach(remember);
  onSubmit(form, (given) => { choose({ [form.id]: given }); connect(given); });
  onSubmit(byId("sample-form"), ({ name }) => step("capture", { role: "samples", name }));
  byId("live").onclick = toggleLive;
  byId("summarise").onclick = () => {
    const { model, output, thickness } = state.choices[form.id];
    const { target } = valuesOf(byId("sample-form"));
    cancel("analyser");
    measure("invert", { model, thickness, target, group: true, roles: { [output]: ["sample", ""] } });
  };
  setConnected(null);
  onEvent((event) => {
    if (event.lane !== "analyser") return;
    isLive = event.task === "live" && event.state === "busy";
    byId("live").textContent = isLive ? "Stop" : "Live";
    if (event.update && !byId("measure").hidden) showLive(event.update);
  });
}
