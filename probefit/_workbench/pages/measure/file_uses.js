// Keeps the use of each file, separately for each way of measuring, and proposes uses for new files.
//
// A *way* of measuring is one of the area's tabs, such as "invert" or "nrw". A file's *use* is
// { role, material, name, size }, as role_guesses.py describes. A session's folder is used like one file.

import { ask, paragraph } from "../common/dom.js";
import { runTask, saveChoices, state } from "../common/server.js";

const SESSION_FILE = "/session.json";
const compareNaturally = new Intl.Collator("en", { numeric: true }).compare;

export const sortNaturally = (names) => [...names].sort(compareNaturally);

export const listSessions = () =>
  state.files.filter((file) => file.endsWith(SESSION_FILE)).map((file) => file.slice(0, -SESSION_FILE.length));

// Return the uses of the files that still exist.
export function readUses(way) {
  const existing = new Set([...state.files, ...listSessions()]);
  const uses = state.choices[`uses-${way}`] || {};
  return Object.fromEntries(sortNaturally(Object.keys(uses)).filter((file) => existing.has(file))
    .map((file) => [file, { material: "", name: "", size: "", ...uses[file] }]));
}

export const saveUses = (way, uses) => saveChoices({ [`uses-${way}`]: uses });

// Change the uses of some files. A use of null means that the file is not used.
export function changeUses(way, changes) {
  saveUses(way, Object.fromEntries(Object.entries({ ...readUses(way), ...changes }).filter(([, use]) => use)));
}

// Return the parts of a use, besides its role, that mean something in this way of measuring.
export function listUseParts(way, role) {
  if (role === "standard" || role === "check") return way === "characterise" ? ["material", "size"] : ["material"];
  if (role === "sample") return way === "identify" ? ["size"] : ["name"];
  return role === "line" || role === "reflect" ? ["size"] : [];
}

// Return the arguments `roles`, `names` and `sizes` of a task.
export function readFileArguments(way) {
  const uses = Object.entries(readUses(way));
  const collect = (part) => Object.fromEntries(
    uses.filter(([, use]) => listUseParts(way, use.role).includes(part)).map(([file, use]) => [file, use[part]]));
  const materials = collect("material");
  return {
    roles: Object.fromEntries(uses.map(([file, { role }]) => [file, [role, materials[file] || ""]])),
    names: collect("name"),
    sizes: collect("size"),
  };
}

// Ask whether a file replaces a standard, and act on the answer. Return a remark on what was done, if any.
async function askAboutFile(way, { file, text, answers }) {
  const labels = Object.fromEntries(Object.entries(answers).map(([value, { label }]) => [value, label]));
  const answer = answers[await ask(text, labels)];
  if (!answer) return `${file.split("/").pop()} is not used.`;
  const { role, material } = answer.use;
  const replaced = Object.entries(readUses(way)).filter(([, use]) =>
    role === "standard" && use.role === role && use.material === material);
  changeUses(way, { ...Object.fromEntries(replaced.map(([other]) => [other, null])), [file]: answer.use });
  return answer.remark;
}

// Give files the uses that Python proposes, and return a paragraph for each remark on them.
export async function proposeUses(way, files) {
  const { result, error } = await runTask("assign_roles", { way, files, uses: readUses(way) });
  if (!result) return [paragraph("problem", error || "Cancelled.")];
  saveUses(way, result.uses);
  const remarks = [...result.remarks];
  for (const question of result.questions) remarks.push(await askAboutFile(way, question));
  return remarks.filter(Boolean).map((remark) => paragraph("finding warning", remark));
}
