// What the panels of the previews have in common.

import { element, setChildren } from "../common/dom.js";
import { onTaskEvent } from "../common/events.js";
import { Panel } from "../common/panel.js";

export const MEND_THE_CASE = "Mend the case to see this.";

// A Panel whose result is of one version of the case, which the input `fingerprint` identifies. It shows
// the result's `assumptions` and `caption`, and the progress of its `task`.
export class ResultPanel extends Panel {
  constructor(root, options) {
    super(root, {
      ...options,
      inputLabels: { file: "the case", fingerprint: "the case", ...options.inputLabels },
      show: (result, source) => {
        source.inputs.fingerprint = result.fingerprint; // the file may have been saved again before it was read
        root.querySelector(".assumptions").textContent = result.assumptions || "";
        root.querySelector(".assumptions").hidden = !result.assumptions;
        root.querySelector(".caption").textContent = result.caption;
        return options.show(result);
      },
    });
    onTaskEvent((event) => {
      if (event.task === options.task && this.request) this.showProgress(event);
    });
  }

  // Also remove the result from the page, or it would be seen for a moment before the next is drawn.
  clear(hint) {
    for (const plot of this.root.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    for (const table of this.root.querySelectorAll("table")) table.remove();
    super.clear(hint);
  }

  // Return whether a request with the present inputs has been sent, and awaits its answer.
  isUnderWay() {
    return Boolean(this.request) && JSON.stringify(this.request.inputs) === JSON.stringify(this.options.readInputs());
  }

  showProgress({ done, total }) {
    const bar = this.status.querySelector("progress");
    if (bar && done && total) bar.value = done / total;
  }

  // Count the seconds beside the progress bar, since the 3D solver cannot tell how far it has come.
  showElapsedTime() {
    const caption = this.status.querySelector(".busy span");
    const clock = element("span", { "aria-hidden": true });
    const start = performance.now();
    caption.append(clock);
    const timer = setInterval(() => {
      if (clock.isConnected) setChildren(clock, `, ${Math.round((performance.now() - start) / 1000)} s`);
      else clearInterval(timer);
    }, 1000);
  }
}
