// The element <quantity-input>: a number, with a visible choice of unit beside it.
//
// Its `value` is text that probefit reads, such as "0.5 mm", and it sends "input" events like any input.
// A bare number has the unit that is shown, and typing never changes that unit. Text with a unit of its
// own, such as "500 um" or "0.3 mm + 50 um", is passed on as it is, and the choice is hidden meanwhile.
//
// Its attributes are `kind` (a key of UNITS), `unit` (the first choice), `name`, `placeholder`, `label`
// (needed if it is in no <label>), and `multiple`, which allows a list such as "1, 2.45".

import { element } from "./dom.js";

// The units of each kind, as probefit reads them. The first is the default.
const UNITS = {
  length: ["mm", "um", "cm", "m", "nm", "in", "mil"],
  frequency: ["GHz", "MHz", "kHz", "Hz"],
  time: ["ns", "ps", "us", "s"],
  conductivity: ["S/m", "mS/m", "mS/cm", "uS/cm"],
  temperature: ["°C", "K", "°F"],
};
const NUMBER_AND_REST = /^([-+−±]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(.*)$/i;
const LIST_SEPARATOR = /\s*;\s*|,\s+/; // a comma with no space after it is a decimal comma

const simplifyUnit = (unit) => unit.replace(/[µμ]/, "u").replace("°", "").toLowerCase();

// Return the number at the start of a text and what follows it. Both are undefined if there is no number.
function splitNumber(text) {
  const [, number, rest] = NUMBER_AND_REST.exec(text) || [];
  return { number, rest };
}

class QuantityInput extends HTMLElement {
  // Build the content when it is first needed, since a constructor may not add children.
  build() {
    if (this.numberInput) return;
    this.units = UNITS[this.getAttribute("kind")];
    const enclosingLabel = this.closest("label");
    const label = this.getAttribute("label") || (enclosingLabel ? enclosingLabel.firstChild.textContent : "");
    this.numberInput = element("input",
      { placeholder: this.getAttribute("placeholder") || "", autocomplete: "off", "aria-label": label });
    this.unitSelect = element("select", { "aria-label": `Unit of ${label}` },
      this.units.map((value) => element("option", { value }, value.replace(/^u/, "µ"))));
    this.unitSelect.value = this.getAttribute("unit") || this.units[0];
    this.numberInput.addEventListener("input", () => this.hideUnusedUnit());
    this.numberInput.addEventListener("change", () => this.showValue(this.value));
    // The choice must be back before the focus moves, or Tab would skip it only after a typed unit.
    this.numberInput.addEventListener("keydown", ({ key }) => key === "Tab" && this.showValue(this.value));
    this.replaceChildren(this.numberInput, this.unitSelect);
  }

  connectedCallback() {
    this.build();
  }

  get name() {
    return this.getAttribute("name");
  }

  get value() {
    this.build();
    const items = this.splitItems(this.numberInput.value);
    return items.map((item) => (splitNumber(item).rest === "" ? `${item} ${this.unitSelect.value}` : item)).join("; ");
  }

  set value(text) {
    this.build();
    this.showValue(`${text}`);
  }

  focus() {
    this.numberInput.focus();
  }

  splitItems(text) {
    const items = this.hasAttribute("multiple") ? text.split(LIST_SEPARATOR) : [text];
    return items.map((item) => item.trim()).filter(Boolean);
  }

  // Show a value. If all of its numbers have one known unit, that unit moves to the choice beside them.
  showValue(text) {
    const items = this.splitItems(text).map(splitNumber);
    const isUnitOfAll = (unit) => items.every(({ rest }) => rest && simplifyUnit(rest) === simplifyUnit(unit));
    const sharedUnit = items.length > 0 && this.units.find(isUnitOfAll);
    if (sharedUnit) this.unitSelect.value = sharedUnit;
    this.numberInput.value = sharedUnit ? items.map(({ number }) => number).join("; ") : text;
    this.hideUnusedUnit();
  }

  hideUnusedUnit() {
    const items = this.splitItems(this.numberInput.value);
    this.classList.toggle("own-unit", items.length > 0 && items.every((item) => splitNumber(item).rest !== ""));
  }
}

customElements.define("quantity-input", QuantityInput);
