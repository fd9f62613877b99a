// Helpers for the files that the Tables area offers and follows.

import { setOptions } from "../common/dom.js";
import { state, watchFiles } from "../common/server.js";

// Fill a <select> as `setOptions` does, but keep a chosen file that is in none of the groups. The user
// then learns what is wrong with it, instead of finding another one in its place.
export function setOptionsKeeping(select, groups, chosen, placeholder) {
  const isListed = !chosen || Object.values(groups).flat().includes(chosen);
  const heading = state.files.includes(chosen) ? "Other files" : "Missing";
  setOptions(select, isListed ? groups : { ...groups, [heading]: [chosen] }, chosen, placeholder);
}

// Call `action` whenever a file changes. Return the function that says which files, by their present versions.
export function onFileChange(action) {
  let known = {};
  watchFiles(() => Object.keys(known), (versions) => {
    const changed = Object.keys(known).filter((name) => name in versions && versions[name] !== known[name]);
    for (const name of changed) known[name] = versions[name];
    if (changed.length) action();
  });
  return (versions) => {
    known = { ...versions };
  };
}
