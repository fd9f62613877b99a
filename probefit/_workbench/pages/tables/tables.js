// The Tables area, which runs campaigns, and explores, audits, compares, imports and exports tables.
//
// A *campaign* simulates a fixture over ranges of its parameters, and fits fast models of the
// response, called *tables*. An *audit* measures a table's error against new simulations.

import { byId, element, setChildren } from "../common/dom.js";
import { onFilesChanged, refreshFiles, runTask, saveChoices, state } from "../common/server.js";
import { listCampaigns, setUpCampaign, showPlans } from "./campaign.js";
import { chooseTable, listTables, setUpExploring, showTable } from "./explore.js";
import { listCalibrations, setUpExport } from "./export.js";
import { listImportCases, setUpImport } from "./import.js";
import { onWorkChanged, setUpWork } from "./work.js";

let hasEntered = false;

// Fill in the lists of campaigns and tables, and the models that the Measure area suggests.
async function updateLists() {
  const { result: lists } = await runTask("list_tables");
  if (!lists) return;
  const earlierCampaign = byId("campaign-form").elements.file.value;
  listCampaigns(lists);
  listTables(lists);
  listCalibrations(lists);
  listImportCases(lists);
  const models = [...lists.own, ...lists.cases, ...lists.shipped];
  setChildren(byId("models"), models.map((value) => element("option", { value })));
  if (hasEntered && byId("campaign-form").elements.file.value !== earlierCampaign) showPlans();
}

// Choose the first table that finished work has made, unless an earlier page has done so already.
async function showFinishedWork(ending) {
  if (!ending) return;
  const { tables = [], audits } = ending.result || {};
  if (audits) saveChoices({ audits: { ...state.choices.audits, ...audits } });
  if (ending.isNew && ending.job.id && tables.length) chooseTable(tables[0]);
  await refreshFiles();
  if (hasEntered) showTable();
}

export function setUpTables() {
  setUpWork();
  setUpCampaign();
  setUpExport();
  setUpExploring();
  setUpImport();
  onFilesChanged(updateLists);
  onWorkChanged(showFinishedWork);
}

export function enterTables() {
  hasEntered = true;
  showPlans();
  showTable();
}
