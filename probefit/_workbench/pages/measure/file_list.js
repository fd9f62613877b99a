// The list in which the user confirms or corrects the use of each file, and the summary under it.
// file_uses.js describes a use, and a way of measuring.

import { button, byId, element, setChildren } from "../common/dom.js";
import { state } from "../common/server.js";
import { changeUses, listSessions, listUseParts, readUses, sortNaturally } from "./file_uses.js";

const SWEEP_FILE = /\.(s\d+p|ts|csv|cti|prn|txt|dat|tsv|xlsx)$/i;
const CALIBRATION_FILE = /(^|[/._ -])(cal|trl)[^/]*\.json$/i;
// The tables of results and of campaigns, which probefit itself wrote.
const OWN_OUTPUT = /^results\/.*\.(csv|xlsx)$|(^|\/)(dataset|failures|results|log)\.csv$/;
const MAX_FILES_LISTED = 1000;
const ROLE_LABELS = { unused: "not used", sample: "sample", standard: "standard", check: "check", empty: "empty line",
  thru: "TRL thru", reflect: "TRL reflect", line: "TRL line", forward: "forward switch term",
  reverse: "reverse switch term", calibration: "calibration" };
const PROBE_ROLES = ["sample", "standard", "check", "calibration"];
const ROLES_BY_WAY = {
  invert: PROBE_ROLES,
  identify: PROBE_ROLES,
  nrw: ["sample", "empty", "thru", "reflect", "line", "forward", "reverse", "calibration"],
  characterise: ["standard", "check"],
};
const SIZE_LABELS = { line: "Extra length", reflect: "Offset" }; // for any other role, it is a thickness

const sizeLabel = (use) => SIZE_LABELS[use.role] || "Thickness";
const baseName = (file) => file.split("/").pop();
const folderOf = (file) => file.slice(0, file.lastIndexOf("/") + 1);
const stemOf = (file) => baseName(file).replace(/\.[^.]+$/, "");
const countOf = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// Return the input for one part of a file's use. Its name lets Python show an error there.
function buildPartInput(file, use, part) {
  if (part !== "size") {
    const label = part === "name" ? "Sample’s name" : "Material";
    return element("input", { name: `${part}:${file}`, value: use[part], placeholder: label.toLowerCase(),
      autocomplete: "off", "aria-label": `${label} of ${file}`, ...(part === "material" && { list: "materials" }) });
  }
  const input = document.createElement("quantity-input");
  const attributes = { name: `size:${file}`, kind: "length", label: `${sizeLabel(use)} of ${file}`,
    placeholder: use.role === "line" ? "" : "none" };
  for (const [name, value] of Object.entries(attributes)) input.setAttribute(name, value);
  input.value = use.size;
  return input;
}

// Return the row in which the user chooses a file's role, and gives whatever else that role needs.
function buildRow(way, file, savedUse, isSession) {
  const use = savedUse || { role: "unused", material: "", name: isSession ? "" : stemOf(file), size: "" };
  const roles = isSession ? ["sample"] : ROLES_BY_WAY[way];
  const options = ["unused", ...roles].map((value) =>
    element("option", { value, selected: value === use.role }, ROLE_LABELS[value]));
  const select = element("select", { name: `role:${file}`, "aria-label": `Role of ${file}` }, options);
  const controls = element("div", { className: "use" }, select);
  const name = element("span", { className: "file-name" }, isSession ? "The whole session" : baseName(file));
  const row = element("div", { className: "role" }, name, controls);

  function save(part, value) {
    use[part] = value;
    changeUses(way, { [file]: use.role === "unused" ? null : { ...use } });
    showSummary(way);
  }

  function showParts() {
    row.classList.toggle("unused", use.role === "unused");
    while (select.nextSibling) select.nextSibling.remove();
    for (const part of isSession ? [] : listUseParts(way, use.role)) {
      const input = buildPartInput(file, use, part);
      input.addEventListener("input", () => save(part, input.value.trim()));
      if (part === "size") controls.append(element("span", { className: "hint" }, sizeLabel(use).toLowerCase()));
      controls.append(input);
    }
  }

  select.oninput = () => {
    if (select.value === "sample" && !isSession) use.name = use.name || stemOf(file);
    save("role", select.value);
    showParts();
  };
  showParts();
  return row;
}

// Return the files that may be used, by their folder. The folders that are in use come first.
function groupByFolder(way, uses) {
  const isInput = (file) => (SWEEP_FILE.test(file) && !OWN_OUTPUT.test(file)) || CALIBRATION_FILE.test(file);
  const unused = state.files.filter((file) => isInput(file) && !(file in uses)).slice(0, MAX_FILES_LISTED);
  const sessions = listSessions();
  const folders = new Map();
  const add = (folder, file) => folders.set(folder, [...(folders.get(folder) || []), file]);
  if (way === "invert") sessions.forEach((session) => add(`${session}/`, session));
  for (const file of sortNaturally([...Object.keys(uses), ...unused])) {
    if (!sessions.includes(file)) add(folderOf(file), file);
  }
  const isUsed = ([, files]) => files.some((file) => file in uses);
  return [...[...folders].filter(isUsed), ...[...folders].filter((folder) => !isUsed(folder))];
}

// List the files for one way of measuring. `actions` are guess(files) and release(files).
export function showFileList(way, actions) {
  const uses = readUses(way);
  const sessions = listSessions();
  const groups = groupByFolder(way, uses).map(([folder, files]) => {
    const title = folder || "The workbench’s folder";
    const sweeps = files.filter((file) => !sessions.includes(file) && SWEEP_FILE.test(file));
    const parent = folderOf(folder.slice(0, -1));
    const isSecondary = folder === "results/" || sessions.some((session) => parent === `${session}/`);
    const buttons = element("div", { className: "buttons" },
      sweeps.length > 0 && button("Guess the roles", () => actions.guess(sweeps),
        { "aria-label": `Guess the roles in ${title}` }),
      button("Use none", () => actions.release(files), { "aria-label": `Use none in ${title}` }));
    return element("details", { open: !isSecondary || files.some((file) => file in uses) },
      element("summary", {}, title), buttons,
      files.map((file) => buildRow(way, file, uses[file], sessions.includes(file))));
  });
  const focused = byId("roles").contains(document.activeElement) && document.activeElement.getAttribute("aria-label");
  setChildren(byId("roles"), groups);
  const again = [...byId("roles").querySelectorAll("[aria-label]")].find((each) => each.ariaLabel === focused);
  if (again) again.focus();
  showSummary(way);
}

// Scroll the list, and not the page, to the first of some files, so that its role can be checked.
export function revealFiles(files) {
  const list = byId("roles");
  const names = new Set(files.map((file) => `role:${file}`));
  const first = [...list.querySelectorAll("select")].find((select) => names.has(select.name));
  if (!first) return;
  const row = first.closest(".role").getBoundingClientRect();
  const view = list.getBoundingClientRect();
  if (row.height && (row.top < view.top || row.bottom > view.bottom)) list.scrollTop += row.top - view.top;
}

// Return each distinct label once, with the number of its files if there are several.
function tally(labels, describeCount) {
  const counts = new Map();
  for (const label of labels) counts.set(label, (counts.get(label) || 0) + 1);
  return [...counts].map(([label, count]) => (count > 1 ? `${label} (${describeCount(count)})` : label));
}

function describeSamples(way, samples) {
  if (way === "identify") {
    return [countOf(samples.length, "sweep"), samples.map(([file, { size }]) => stemOf(file) + (size && ` (${size})`))];
  }
  const sessions = listSessions();
  const isAveraged = way !== "invert" || byId("options-form").elements.group.checked;
  const names = sortNaturally(samples.map(([file, { name }]) =>
    (sessions.includes(file) ? `all of the session ${file}` : name || baseName(file))));
  const described = tally(names, (count) => (isAveraged ? `mean of ${count} repeats` : `${count} separate results`));
  const areAllNamed = samples.every(([, { name }]) => name);
  return [areAllNamed ? countOf(described.length, "sample") : "Samples", described];
}

// Say in a few lines how the marked files will be used, and so which of them are repeats of one sample.
export function showSummary(way) {
  const uses = Object.entries(readUses(way));
  const withRole = (...roles) => roles.flatMap((role) => uses.filter(([, use]) => use.role === role));
  const listMaterials = (role) => withRole(role).map(([, { material, size }]) =>
    (material || "unnamed") + (way === "characterise" && size ? ` ${size}` : ""));
  const listNames = (role) => withRole(role).map(([file]) => baseName(file));
  const trlParts = withRole("thru", "reflect", "line", "forward", "reverse").map(([, { role, size }]) =>
    ROLE_LABELS[role].replace("TRL ", "") + (size && role in SIZE_LABELS ? ` ${size}` : ""));
  const lines = [
    ["Standards", tally(listMaterials("standard"), (count) => `mean of ${count}`)],
    ["Checks", tally(listMaterials("check"), (count) => `${count} sweeps`)],
    ["TRL", trlParts],
    ["Calibration", listNames("calibration")],
    ["Empty line", listNames("empty")],
    describeSamples(way, withRole("sample")),
  ].filter(([, items]) => items.length);
  const sessions = listSessions();
  if (uses.some(([file]) => sessions.includes(file)) && withRole("standard", "calibration").length) {
    lines.push(["Note", ["The calibration marked here replaces the session’s own."]]);
  }
  setChildren(byId("role-summary"), lines.flatMap(([term, items]) =>
    [element("dt", {}, term), element("dd", {}, items.join("; "))]));
}
