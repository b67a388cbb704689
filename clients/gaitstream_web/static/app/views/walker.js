/** One walker: their days and tests, sessions, profile, calibration, enrolment and a link for a phone. */

import { call, path, recordingBody } from "../api.js";
import { card, fill, h, icon, muted, stack } from "../dom.js";
import { stepsText } from "../doubt.js";
import { clock, counted, distance, moment } from "../format.js";
import { actionButton, field, form, heightField, numberInput, select, sexField } from "../forms.js";
import { periodView } from "./days.js";
import { phoneCard } from "./phone-link.js";
import { sessionRow } from "./sessions.js";

const PAGE = 50;
const FIRST_SHOWN = 5;

export async function walkerView(name, signal, onChanged) {
  const url = path`/v1/walkers/${name}`;
  const sessionsAfter = (cursor) =>
    call("/v1/sessions", { query: { walker: name, limit: PAGE, cursor }, signal });
  const [walker, page] = await Promise.all([call(url, { signal }), sessionsAfter()]);
  const recorded = page.sessions.filter(({ keep_samples, status }) => keep_samples && status === "ended");
  const endOf = ({ started_at, summary }) => Date.parse(started_at) + 1000 * (summary.end - summary.start);
  const latest = Math.max(0, ...page.sessions.filter(({ started_at }) => started_at).map(endOf));
  const outcome = stack();

  async function saveProfile(profile) {
    await call(url, { method: "PUT", json: profile });
    await onChanged();
    return "Profile saved.";
  }

  async function remove() {
    if (!confirm(`Delete ${name}, with every session, calibration and enrolment? This cannot be undone.`))
      return;
    await call(url, { method: "DELETE" });
    location.hash = "#/watch/walkers";
  }

  const calibration = {
    title: "Calibration",
    hint: "Walk a distance that you have measured, and steps take this walker's own length.",
    url: `${url}/calibration`,
    listed: "calibrations",
    fields: field("Distance (m)", numberInput("distance_m", { min: 1, required: true })),
    action: "Calibrate",
    describe: ({ steps, distance_m }) => `${distance(distance_m).join(" ")} in ${counted(steps, "step")}`,
  };
  const enrolment = {
    title: "Enrolment",
    hint: "With 20 s or more of steady walking, the server can recognise this walker's gait.",
    url: `${url}/enrolments`,
    listed: "enrolments",
    action: "Enrol",
    describe: ({ walking_s, stale }) =>
      `${clock(walking_s)} of walking${stale ? ", made with other models: enrol again" : ""}`,
  };
  return stack(
    h("a", { class: "back narrow-only", href: "#/watch/walkers" }, icon("back"), "Walkers"),
    h("div", { class: "heading" }, h("h1", null, name), actionButton("Delete", outcome, remove, "danger")),
    outcome,
    periodView(name, latest, signal),
    sessionsCard(page, sessionsAfter),
    h(
      "div",
      { class: "pair" },
      await Promise.all(
        [calibration, enrolment].map((kind) => recordingsCard(kind, recorded, signal, onChanged)),
      ),
      card("Profile", form([heightField(walker.height_m), sexField(walker.sex)], "Save", saveProfile)),
      await phoneCard(name, signal),
    ),
  );
}

function sessionsCard(page, sessionsAfter) {
  const [list, outcome] = [h("nav", { class: "list", "aria-label": "This walker's sessions" }), stack()];
  let { sessions, next } = page;

  function draw(count) {
    const when = ({ started_at, created_at }) => Date.parse(started_at ?? created_at);
    const shown = [...sessions].sort((a, b) => when(b) - when(a)).slice(0, count);
    const hasMore = next || sessions.length > count;
    fill(
      list,
      shown.map((each) => sessionRow(each)),
      hasMore && actionButton("Show more", outcome, () => more(count), "quiet"),
    );
  }

  async function more(count) {
    if (count >= sessions.length) {
      const older = await sessionsAfter(next);
      [sessions, next] = [[...sessions, ...older.sessions], older.next];
    }
    draw(sessions.length);
    list.children[count]?.focus();
  }

  draw(FIRST_SHOWN);
  return card(
    "Sessions",
    sessions.length ? list : muted("None yet. Make a phone link, or store files."),
    outcome,
  );
}

/** A card that lists, adds and removes what is learnt from a recording. */
async function recordingsCard(
  { title, hint, url, listed, fields, action, describe },
  recorded,
  signal,
  onChanged,
) {
  const list = stack();
  const outcome = stack();
  const file = h("input", { type: "file", multiple: true, required: true });
  const fileField = h("div", { class: "whole" }, field("Recording", file));
  const describeSession = ({ id, created_at, summary }) => [
    id,
    `${moment(created_at)}, ${stepsText(summary)}`,
  ];
  const source = select("session", [["", "A file"], ...recorded.map(describeSession)]);
  source.addEventListener("change", () => (fileField.hidden = file.disabled = source.value !== ""));

  async function load() {
    const items = (await call(url, { signal }))[listed];
    const line = (item) =>
      h("li", null, describe(item), h("span", { class: "muted" }, moment(item.created_at)));
    fill(
      list,
      items.length > 0 && [
        h("ul", { class: "items" }, items.map(line)),
        h("div", null, actionButton("Remove all", outcome, clear, "danger")),
      ],
    );
  }

  async function add(query) {
    await call(url, { method: "POST", query, body: query.session ? undefined : recordingBody(file.files) });
    file.value = "";
    await Promise.all([load(), onChanged()]);
  }

  async function clear() {
    if (!confirm(`Remove this walker's ${listed}?`)) return;
    await call(url, { method: "DELETE" });
    await Promise.all([load(), onChanged()]);
  }

  await load();
  const sourceField = recorded.length > 0 && h("div", { class: "whole" }, field("From", source));
  return card(title, muted(hint), form([sourceField, fileField, fields], action, add), list, outcome);
}
