// The form that runs a campaign: a case that has ranges and asks for tables.
//
// The task "plan_campaign" looks at the case and its folder. Its *plan* says whether the campaign would
// start or resume, and holds the question to ask if other results are in the way.

import { ask, button, byId, latestOnly, paragraph, setChildren, setOptions } from "../common/dom.js";
import { clearFieldProblems, onSubmit, readForm, showFieldProblem } from "../common/forms.js";
import { fetchVersions, runTask, saveChoices, state } from "../common/server.js";
import { onFileChange } from "./files.js";
import { isWorking, offerAction, onWorkChanged, startWork } from "./work.js";

const form = () => byId("campaign-form");
const savedOutputs = () => state.choices.campaignOutputs || {};
let cancelledJob = null;
let isAsking = false;

const watchPlannedFiles = onFileChange(() => showPlans());

function saveOutput(file, output) {
  saveChoices({ campaignOutputs: { ...savedOutputs(), [file]: output } });
}

// Show the folder that the user gave the chosen campaign. If there is none, it has a default of its own.
function showOutput() {
  const { file, output } = form().elements;
  output.value = savedOutputs()[file.value] || "";
}

// Label the form's button, and say what it would do or why it cannot.
function showPlan({ result, error }) {
  const isShownAtField = form().querySelector(".field-problem");
  byId("run").textContent = result ? result.action : "Run";
  if (result && !form().elements.output.value) form().elements.output.placeholder = result.output;
  if (result) clearFieldProblems([form()]);
  setChildren(byId("campaign-plan"),
    result && !isWorking() && paragraph("hint", result.sentence),
    error && !isShownAtField && paragraph("problem", error));
}

// Offer to go on with the cancelled campaign, whichever one the form now shows.
async function offerToResume({ id, inputs }) {
  const { file, output } = inputs;
  const { result } = await runTask("plan_campaign", { file, output });
  const resume = byId("resume") || button("", null, { id: "resume", className: "primary" });
  resume.textContent = result ? result.action : "";
  resume.onclick = () => runCampaign({ file, output });
  const hadFocus = resume === document.activeElement;
  offerAction(id, result && paragraph("hint", result.sentence), result && resume);
  if (hadFocus) resume.focus();
}

// Plan the form's campaign and any cancelled one, and do so again whenever their files change.
export const showPlans = latestOnly(async () => {
  const inputs = readForm(form());
  const cases = [inputs.file, cancelledJob && cancelledJob.inputs.file].filter(Boolean);
  const caseVersions = await fetchVersions(cases);
  const outcome = inputs.file ? await runTask("plan_campaign", inputs) : {};
  showPlan(outcome);
  if (cancelledJob) await offerToResume(cancelledJob);
  const manifests = outcome.result ? [`${outcome.result.output}/dataset.json`] : [];
  watchPlannedFiles({ ...caseVersions, ...await fetchVersions(manifests) });
});

// Return the arguments with which to run a campaign, after any question about its folder, or else null.
async function settleArguments({ file, output }) {
  const { result: plan, error, field } = await runTask("plan_campaign", { file, output });
  clearFieldProblems([form()]);
  if (!plan) {
    const isAtField = showFieldProblem([form()], field, error);
    setChildren(byId("campaign-plan"), !isAtField && paragraph("problem", error));
    return null;
  }
  if (!plan.question) return { file, output: plan.output };
  const answer = await ask(plan.question, { free: `Use ${plan.free_output}`, overwrite: "Overwrite" });
  if (answer === "overwrite") return { file, output: plan.output, overwrite: true };
  if (!answer) return null;
  saveOutput(file, plan.free_output);
  showOutput();
  return { file, output: plan.free_output };
}

async function runCampaign(values) {
  if (isAsking || isWorking()) return;
  isAsking = true;
  const inputs = await settleArguments(values);
  isAsking = false;
  if (!inputs) return;
  const title = `Campaign ${inputs.file}, into ${inputs.output}`;
  startWork("run_campaign", inputs, { title, files: [inputs.file], forms: [form()] });
}

function updateButton() {
  byId("run").disabled = isWorking() || !form().elements.file.value;
}

// Fill in the list of campaigns. Other cases come last, and choosing one says why it cannot be run.
export function listCampaigns({ cases, campaigns }) {
  const { file } = form().elements;
  const earlier = file.value;
  const others = cases.filter((name) => !campaigns.includes(name));
  const { campaign: lastChosen, case: lastEdited } = state.choices;
  const chosen = cases.includes(lastChosen) ? lastChosen : campaigns.find((name) => name === lastEdited);
  setOptions(file, { "": campaigns, "Cases that ask for no table": others }, chosen || earlier,
    campaigns.length ? null : "none yet: make one in Design");
  if (file.value !== earlier) showOutput();
  updateButton();
}

export function setUpCampaign() {
  const { file, output } = form().elements;
  file.addEventListener("input", () => {
    saveChoices({ campaign: file.value });
    output.placeholder = "";
    showOutput();
  });
  output.addEventListener("input", () => saveOutput(file.value, output.value));
  form().addEventListener("input", () => {
    clearFieldProblems([form()]);
    showPlans();
  });
  onSubmit(form(), runCampaign);
  onWorkChanged((ending) => {
    const { job } = ending || {};
    const isResumable = job && job.task === "run_campaign" && job.id && ending.state === "cancelled";
    cancelledJob = isResumable ? job : null;
    updateButton();
    showPlans();
  });
}
