// Shows what is wrong with a case, at the field that the server names (problem_places.py).
//
// If that field is out of view, or the case is edited as TOML, the message is also shown at the foot
// of the editor.

import { button, byId, capitalise, element, setChildren } from "../common/dom.js";
import { inputId, placeKey } from "./fields.js";

let viewObserver = null;

// Return the row or the group that holds a place.
function findHolder(place) {
  const holders = [...byId("form").querySelectorAll("[data-place]")];
  for (let length = place.length; length > 0; length -= 1) {
    const key = placeKey(place.slice(0, length));
    const holder = holders.filter((each) => each.dataset.place === key).pop();
    if (holder) return holder;
  }
  return null;
}

// Return the words for a row or a group, such as "Layer 2, Thickness".
const nameHolder = (holder) =>
  [holder.closest(".group").getAttribute("aria-label"), holder.dataset.label].filter(Boolean).join(", ");

function clearProblem() {
  if (viewObserver) viewObserver.disconnect();
  for (const message of byId("form").querySelectorAll(".problem")) message.remove();
  for (const input of byId("form").querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
  }
  byId("case-problem").hidden = true;
}

// Put a message at its field or group, and return the message and the inputs that it is about.
function placeMessage(holder, { place, short_text: text }) {
  const message = element("p", { className: "problem field-problem", id: "field-problem" }, capitalise(text));
  message.setAttribute("role", "alert");
  if (!holder.matches(".field")) {
    holder.firstChild.after(message);
    return { message, inputs: [] };
  }
  holder.append(message);
  if (holder.closest("details")) holder.closest("details").open = true;
  const named = byId(inputId(place));
  const inputs = named ? [named] : [...holder.querySelectorAll("input")];
  for (const input of inputs) {
    input.setAttribute("aria-invalid", true);
    input.setAttribute("aria-describedby", message.id);
  }
  return { message, inputs };
}

// Show a case's problem in place of the earlier one. `problem` may be undefined.
export function showProblem(problem) {
  clearProblem();
  if (!problem) return;
  const footer = byId("case-problem");
  const holder = problem.place && !byId("form").hidden && findHolder(problem.place);
  const isAboutWholeForm = !problem.place && !byId("form").hidden;
  footer.textContent = capitalise(isAboutWholeForm ? problem.short_text : problem.text);
  footer.hidden = Boolean(holder);
  if (!holder) return;
  const { message, inputs } = placeMessage(holder, problem);
  setChildren(footer, `${nameHolder(holder)}: ${problem.short_text}`, button("Show", () => {
    if (inputs.length) inputs[0].focus({ preventScroll: true });
    message.scrollIntoView({ block: "center" });
  }, { "aria-label": "Show the field that is wrong" }));
  // The page scrolls only to the field in use, since it must not move away from what is being typed.
  if (holder.contains(document.activeElement)) {
    message.scrollIntoView({ block: "nearest" });
    document.activeElement.scrollIntoView({ block: "nearest" });
  }
  viewObserver = new IntersectionObserver((entries) => {
    footer.hidden = entries.pop().intersectionRatio > 0.9;
  }, { threshold: 0.9, rootMargin: "-100px 0px -30px" }); // the margins are under the editor's bars
  viewObserver.observe(message);
}
