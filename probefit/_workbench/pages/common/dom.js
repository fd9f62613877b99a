// Helpers that build and read the page. Elements are made from nodes and strings, never from HTML
// source, so a user's text cannot become markup.

const MAX_FINDINGS_SHOWN = 20;
const COMMON_FIRST_WORD =
  /^(the|no|it|its|this|these|there|an?|other|measure|name|give|choose|write|unknown|only|all|none|at|in|with) /;

export const byId = (id) => document.getElementById(id);

// Return a new element. Arrays of children are flattened, and falsy children are left out, so that
// a caller can write `condition && child`.
export function element(tag, properties, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties || {})) {
    // aria-*, data-* and list can be set only as attributes.
    if (name.includes("-") || name === "list") node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

// Replace the content of `parent`, treating the children as `element` does.
export function setChildren(parent, ...children) {
  parent.replaceChildren(...children.flat().filter(Boolean));
}

// Capitalise a message's first word if it is a common one. Any other may be a file's name.
export const capitalise = (text) => text.replace(COMMON_FIRST_WORD, (word) => word[0].toUpperCase() + word.slice(1));

export const button = (text, onclick, properties) =>
  element("button", { type: "button", className: "small", onclick, ...properties }, text);

export const paragraph = (className, text) => element("p", { className }, capitalise(text));

// Fill a <select> and select `chosen`, if it is there. `groups` holds lists of names by heading; the
// names under an empty heading are not grouped. A `placeholder` becomes a first option with no value.
export function setOptions(select, groups, chosen, placeholder) {
  const options = (names) => names.map((value) => element("option", { value }, value));
  const entries = Object.entries(groups).map(([label, names]) =>
    (label && names.length ? element("optgroup", { label }, options(names)) : options(names)));
  setChildren(select, placeholder && element("option", { value: "" }, placeholder), ...entries);
  if (Object.values(groups).flat().includes(chosen)) select.value = chosen;
}

// Return a <table> of plain text. `headings` may be null.
export function table(headings, rows) {
  const row = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, `${cell}`)));
  return element("table", {}, headings && row("th", headings), rows.map((cells) => row("td", cells)));
}

// Return a box that shows a command line with a button to copy it, or nothing if there is no command.
export function commandBox(command) {
  const copy = button("Copy", async () => {
    await navigator.clipboard.writeText(command).catch(() => null);
    copy.textContent = "Copied";
  }, { "aria-label": "Copy the command" });
  return command && element("div", { className: "command" }, element("code", {}, command), copy);
}

// Return a paragraph for each finding, warnings first. A finding is a warning or a note about a
// result, with a text and a remedy.
export function findingParagraphs(findings = []) {
  const warnings = findings.filter((finding) => finding.severity === "warning");
  const notes = findings.filter((finding) => finding.severity !== "warning");
  const paragraphs = [...warnings, ...notes].map(({ severity, text, remedy }) => {
    const hasRemedy = remedy && remedy !== "none is needed" && !text.includes(remedy);
    return element("p", { className: `finding ${severity}` }, capitalise(text),
      hasRemedy && element("span", { className: "hint" }, `Remedy: ${remedy}`));
  });
  const folded = paragraphs.splice(MAX_FINDINGS_SHOWN);
  if (!folded.length) return paragraphs;
  return [...paragraphs, element("details", {}, element("summary", {}, `${folded.length} more`), folded)];
}

// Return a progress bar with a caption, and with a Cancel button if `onCancel` is given.
export function busyIndicator(text, onCancel) {
  return element("div", { className: "busy" }, element("progress", { "aria-label": text }),
    element("span", {}, text), onCancel && button("Cancel", onCancel));
}

// Show one of a set of buttons as pressed, and the others as released.
export function markPressed(buttons, pressed) {
  for (const each of buttons) each.setAttribute("aria-pressed", each === pressed);
}

// Return a number as text with so many significant digits. A missing value becomes a dash.
export function formatNumber(value, digits = 4) {
  if (value === null || value === undefined) return "–";
  if (typeof value !== "number") return value;
  const rounded = Number(value.toPrecision(digits));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : `${rounded}`;
}

// Wrap an async function so that only one call runs at a time. Of the calls that arrive meanwhile,
// only the latest is made afterwards. This keeps a slider from building up a backlog.
export function latestOnly(work) {
  let pendingArguments = null;
  let isRunning = false;
  return async (...args) => {
    pendingArguments = args;
    if (isRunning) return;
    isRunning = true;
    try {
      while (pendingArguments) {
        const current = pendingArguments;
        pendingArguments = null;
        await work(...current);
      }
    } finally {
      isRunning = false;
    }
  };
}

// Ask a question in a modal dialogue, and return the value of the answer, or "" if it is cancelled.
// `answers` holds the label of each value. `extras`, such as an input, are shown below the question.
export function ask(question, answers, ...extras) {
  const answerButtons = Object.entries(answers).map(([value, label], index) =>
    element("button", { value, className: index ? "" : "primary" }, label));
  const dialog = element("dialog", { "aria-label": question },
    element("form", { method: "dialog" }, element("p", {}, question), ...extras,
      element("div", { className: "buttons" }, answerButtons, element("button", { value: "" }, "Cancel"))));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue);
    };
  });
}

// Make a double click, or a held Enter key, act once. A button such as Undo, which is meant to be
// pressed in quick succession, has the attribute data-repeatable.
export function ignoreRepeatedPresses() {
  const ignore = (event) => {
    if (event.target.closest("[data-repeatable], textarea")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  document.addEventListener("click", (event) => {
    if (event.detail > 1 && event.target.closest("button")) ignore(event);
  }, { capture: true });
  document.addEventListener("keydown", (event) => {
    if (event.repeat && event.key === "Enter") ignore(event);
  }, { capture: true });
}
