/** Drop a recording and get its report, or store several in a walker's history. */

import { TZ, recordingBody, request } from "../api.js";
import { fill, h, icon, notice, stack, unseenTitle } from "../dom.js";
import { LABELS } from "../errors.js";
import { checkbox, field, numberInput, select, values } from "../forms.js";
import { TESTS } from "../walk-tests/catalog.js";
import { profileFields } from "./profile.js";
import { report } from "./report.js";
import { storing } from "./storing.js";

const HASH = "#/watch/file";

let waiting = null;
let receive = null;

/** Analyse what was dropped, going to this view first if need be. */
export async function takeFiles(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry?.());
  const folder = entries.length === 1 && entries[0]?.isDirectory && entries[0];
  const dropped = [folder ? await filesIn(folder) : [...transfer.files], folder?.name];
  if (receive) return receive(...dropped);
  waiting = dropped;
  location.hash = HASH;
}

async function filesIn(folder) {
  const [reader, files] = [folder.createReader(), []];
  for (;;) {
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!entries.length) return files;
    for (const entry of entries.filter(({ isFile }) => isFile)) {
      files.push(await new Promise((resolve, reject) => entry.file(resolve, reject)));
    }
  }
}

export async function fileView(_, signal) {
  const result = stack();
  const input = h("input", { type: "file", multiple: true, class: "unseen", onchange: choose });
  const keeping = h("div", { hidden: true }, checkbox("Store in this walker's history", "store"));
  const options = h(
    "form",
    { class: "card stack", onchange: changed, onsubmit: (event) => event.preventDefault() },
    h("div", { class: "fields" }, await profileFields(signal)),
    keeping,
    testFields(),
    h(
      "details",
      null,
      h("summary", null, "Columns and units of a plain table"),
      h("div", { class: "fields" }, tableFields()),
    ),
  );
  let [files, folderName] = [[], null];
  let running = new AbortController();

  function choose() {
    analyse([...input.files]);
    input.value = "";
  }

  function changed({ target }) {
    // Storing is asked for anew with each walker, so that a slip cannot put files in the wrong history.
    if (target.name === "walker") [keeping.hidden, options.elements.store.checked] = [!target.value, false];
    analyse(files, folderName);
  }

  async function analyse(chosen, folder) {
    [files, folderName] = [chosen, folder];
    if (!files.length || !options.reportValidity()) return;
    running.abort();
    const { store, identify, ...asked } = { ...values(options), track: true };
    if (store) {
      const each = files.map((file) => ({ name: file.name, files: [file] }));
      fill(result, storing(folder ? [{ name: folder, files }] : each, asked));
      files = [];
      return;
    }
    const mine = (running = new AbortController());
    const title = files.length === 1 ? files[0].name : `${files.length} files`;
    fill(result, h("p", { class: "notice info", role: "status", "aria-busy": "true" }, `Analysing ${title}`));
    try {
      const query = { ...asked, identify, tz: TZ, format: "html", title };
      const response = await request("/v1/analyze", {
        method: "POST",
        query,
        body: recordingBody(files),
        signal: mine.signal,
      });
      const name = `${title.replace(/\.[^.]*$/, "")}-report.html`;
      fill(result, report(await response.text(), name, h("h2", null, "Report")));
    } catch (error) {
      if (!mine.signal.aborted) fill(result, notice(error.message));
    }
  }

  receive = analyse;
  signal.addEventListener("abort", () => {
    receive = null;
    running.abort();
  });
  if (waiting) analyse(...waiting);
  waiting = null;
  const zone = h(
    "label",
    { class: "dropzone" },
    icon("upload"),
    h("b", null, "Drop a recording, or choose one"),
    h(
      "span",
      { class: "muted" },
      "Sensor Logger, phyphox, Physics Toolbox, SensorLog, GetSensorData, or your own CSV or spreadsheet. Nothing is stored, unless you choose a walker and ask for it; each file is then one recording.",
    ),
    input,
  );
  return stack(unseenTitle("Files"), h("div", { class: "pair" }, zone, options), result);
}

/** A choice of test, with the settings that the chosen one takes. */
function testFields() {
  const tests = Object.entries(TESTS).map(([name, { title }]) => [name, title]);
  const choice = select("test", [["", "No test"], ...tests]);
  const chooser = h("div", { class: "whole" }, field("Score as a test", choice));
  const root = h("div", { class: "fields" }, chooser);
  const setting = ([name, { min, max, usual }]) =>
    field(LABELS[name], numberInput(name, { min, max, placeholder: usual ?? "None" }));
  choice.addEventListener("change", () => {
    while (chooser.nextSibling) chooser.nextSibling.remove();
    root.append(...Object.entries(TESTS[choice.value]?.takes ?? {}).map(setting));
  });
  return root;
}

function tableFields() {
  const text = (name, placeholder) =>
    field(LABELS[name], h("input", { name, placeholder, autocapitalize: "none" }));
  const unit = (name, units) =>
    field(LABELS[name], select(name, [["", "Detect"], ...units.map((each) => [each, each])]));
  return [
    text("time_column", "time"),
    unit("time_unit", ["s", "ms", "100us", "us", "100ns", "ns"]),
    text("acc_columns", "ax,ay,az"),
    unit("acc_unit", ["m/s2", "g", "mg"]),
    field(LABELS.acc_scale, numberInput("acc_scale", { min: 0 })),
    text("gyro_columns", "gx,gy,gz"),
    unit("gyro_unit", ["rad/s", "deg/s"]),
    field(LABELS.gyro_scale, numberInput("gyro_scale", { min: 0 })),
    text("pressure_column", "pressure"),
    unit("pressure_unit", ["hPa", "Pa", "kPa", "bar", "atm", "mmHg", "inHg", "psi"]),
    unit("platform", ["android", "ios"]),
    field(LABELS.rate_hz, numberInput("rate_hz", { min: 1 })),
  ];
}
