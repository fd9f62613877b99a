// Elements are built from nodes and strings, so that users' text stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties || {})) {
    if (name.includes("-") || name === "list") made.setAttribute(name, value);
    else made[name] = value;
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat().filter(Boolean));
}

// A message may begin with a name, whose case must stay.
export const sentence = (text) =>
  text.replace(/^(the|no|it|this|an?|other|measure) /, (word) => word[0].toUpperCase() + word.slice(1));

export const button = (text, onclick, more) =>
  element("button", { type: "button", className: "small", onclick, ...more }, text);

export const paragraph = (className, text) => element("p", { className }, sentence(text));

// `groups` holds lists of names by heading. Under an empty heading they stand alone.
export function offer(select, groups, chosen, nothing) {
  const options = (names) => names.map((value) => element("option", { value }, value));
  fill(select, nothing && element("option", { value: "" }, nothing), ...Object.entries(groups).map(
    ([label, names]) => (label && names.length
      ? element("optgroup", { label }, options(names)) : options(names))));
  if (Object.values(groups).some((names) => names.includes(chosen))) select.value = chosen;
}

export function table(headings, rows) {
  const row = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, `${cell}`)));
  return element("table", {}, headings && row("th", headings), rows.map((cells) => row("td", cells)));
}

export function command(text) {
  const copy = button("Copy", async () => {
    await navigator.clipboard.writeText(text).catch(() => null);
    copy.textContent = "Copied";
  }, { "aria-label": "Copy the command" });
  return text && element("div", { className: "command" }, element("code", {}, text), copy);
}

export function findings(list) {
  const isWarning = (finding) => finding.severity === "warning";
  const all = list || [];
  return [...all.filter(isWarning), ...all.filter((each) => !isWarning(each))].slice(0, 20).map((each) =>
    element("p", { className: `finding ${each.severity}` }, sentence(each.text),
      each.remedy && each.remedy !== "none is needed"
        && element("span", { className: "hint" }, `Remedy: ${each.remedy}`)));
}

export function busy(text, onCancel) {
  return element("div", { className: "busy" }, element("progress", { "aria-label": text }),
    element("span", {}, text), onCancel && button("Cancel", onCancel));
}

export function valuesOf(form) {
  const named = [...form.elements].filter((input) => input.name);
  return Object.fromEntries(named.map((x) => [x.name, x.type === "checkbox" ? x.checked : x.value.trim()]));
}

export function restore(form, values) {
  for (const [name, value] of Object.entries(values || {})) {
    const input = form.elements.namedItem(name); // as a field may be called "length"
    if (input) input[input.type === "checkbox" ? "checked" : "value"] = value;
  }
}

export function onSubmit(form, action) {
  form.onsubmit = (event) => {
    event.preventDefault();
    action(valuesOf(form));
  };
}

export function press(buttons, chosen) {
  for (const each of buttons) each.setAttribute("aria-pressed", each === chosen);
}

export function number(value, digits) {
  if (value === null || value === undefined) return "–";
  if (typeof value !== "number") return value;
  const rounded = Number(value.toPrecision(digits || 4));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : `${rounded}`;
}

// At most one run at a time. Calls that come meanwhile lead to one more, with the latest arguments.
export function latestOnly(work) {
  let waiting = null;
  let isRunning = false;
  return async (...given) => {
    waiting = given;
    if (isRunning) return;
    isRunning = true;
    try {
      while (waiting) {
        const now = waiting;
        waiting = null;
        await work(...now);
      }
    } finally {
      isRunning = false;
    }
  };
}
