/** A stream's figures, timeline, path and warnings, live or finished. */

import { RIDES, means, rise } from "./climbs.js";
import { fill, h, muted, notice, stack, table } from "./dom.js";
import { SHORT, basis, distanceNote, explain, mayBeShort, speedNote } from "./doubt.js";
import { UNKNOWN, clock, distance, number, words } from "./format.js";
import { segmented } from "./forms.js";
import { MEASURES, missing, reasons } from "./measures.js";
import { PathChart } from "./path.js";
import { Tally, activityOf } from "./tally.js";
import { Timeline, hue } from "./timeline.js";
import { resultCard } from "./walk-tests/result.js";

const REDRAW_MS = 100;
const MAX_ROWS_SHOWN = 100;
const SPANS = [
  ["1 min", 60],
  ["10 min", 600],
  ["All", Infinity],
];

export class Dashboard {
  #tally = new Tally();
  #timeline = new Timeline(this.#tally);
  #path = new PathChart(this.#tally);
  #summary = null;
  #timer = null;
  #shown = { warnings: 0, bouts: 0, climbs: 0 };
  #figures = h("section", { class: "figures", "aria-label": "Figures" });
  #spans = segmented("Time shown", SPANS, (spanS) => {
    this.#timeline.spanS = spanS;
    this.#timeline.draw();
  });
  #test = stack();
  #warnings = stack();
  #basis = stack();
  #bouts = stack();
  #climbs = stack();

  /** @param {{live?: boolean, bouts?: boolean}} options A live timeline starts on the last minute. */
  constructor({ live = false, bouts = false } = {}) {
    const heading = h("div", { class: "heading" }, h("h2", null, "Timeline"), this.#spans.element);
    const chart = h(
      "section",
      { class: "card chart" },
      heading,
      this.#timeline.element,
      this.#timeline.legend,
    );
    const tables = bouts ? [this.#climbs, this.#bouts] : [];
    const charts = [chart, this.#path.element];
    this.element = stack(this.#test, this.#figures, this.#warnings, this.#basis, ...charts, ...tables);
    this.#spans.choose(live ? 60 : Infinity);
    this.#draw();
  }

  add(event) {
    this.#tally.add(event);
    if (event.type === "test") fill(this.#test, resultCard(event));
    this.#timer ??= setTimeout(() => this.#draw(), REDRAW_MS);
  }

  /** Show the whole walk, with its averages in place of the latest values. */
  finish(summary) {
    this.#summary = summary;
    const sentences = basis(summary);
    fill(this.#basis, sentences.length > 0 && h("p", { class: "muted basis" }, sentences.join(" ")));
    // The summary knows more of each warning, and has some that were never events.
    fill(this.#warnings);
    this.#shown.warnings = 0;
    if (summary.test) fill(this.#test, resultCard(summary.test));
    this.#path.finish();
    this.#spans.choose(Infinity);
    this.#draw();
  }

  #draw() {
    clearTimeout(this.#timer);
    this.#timer = null;
    const { bouts, climbs, startS } = this.#tally;
    const warnings = this.#summary?.warnings ?? this.#tally.warnings;
    fill(this.#figures, figures(this.#tally, this.#summary, mayBeShort(warnings)));
    this.#timeline.draw();
    this.#path.draw();
    for (const warning of warnings.slice(this.#shown.warnings))
      this.#warnings.append(notice(explain(warning, this.#summary), "warning"));
    if (bouts.length !== this.#shown.bouts) fill(this.#bouts, boutTable(bouts, startS));
    if (climbs.length !== this.#shown.climbs) fill(this.#climbs, climbTable(climbs, startS));
    this.#shown = { warnings: warnings.length, bouts: bouts.length, climbs: climbs.length };
  }
}

function figures(tally, summary, short) {
  const latest = tally.windows.at(-1);
  const pace = summary ?? latest ?? {};
  const totals = summary?.steps == null ? { steps: tally.steps, distance_m: tally.distanceM } : summary;
  const [length, lengthUnit] = distance(totals.distance_m);
  const elapsed = clock(summary?.duration_s ?? tally.endS - tally.startS);
  const pose = summary ? longest(summary.pose_s) : latest?.pose;
  const activity = summary ? longest(summary.activity_s) : latest && activityOf(latest);
  const hasGyroscope = tally.warnings.every(({ code }) => code !== "no_gyroscope");
  const turns = summary ? summary.turns : latest && (hasGyroscope || tally.turns) ? tally.turns : null;
  const heights = summary ?? { climbed_m: tally.climbedM, descended_m: tally.descendedM };
  const climbed = `↑ ${number(heights.climbed_m, 1)} m\u2002↓ ${number(heights.descended_m, 1)} m`;
  return [
    figure("steps", "Steps", number(totals.steps), `in ${elapsed}`, null, short),
    figure("cadence", summary ? "Mean cadence" : "Cadence", number(pace.cadence_spm), "steps/min"),
    figure("speed", summary ? "Mean speed" : "Speed", number(pace.speed_mps, 2), "m/s", speedNote(pace)),
    figure("distance", "Distance", length, lengthUnit, distanceNote(totals), short),
    h(
      "div",
      { class: "states" },
      state("pose", summary ? "Mostly" : "Phone", words(pose), pose),
      state("activity", summary ? "Mostly" : "Walking", words(activity), activity),
      turns != null && state("turns", "Turns", number(turns)),
      heights.climbed_m != null && state("climbed", "Climbed on foot", climbed),
      tally.identity && state("identity", "Recognised as", tally.identity.walker ?? "Nobody enrolled"),
    ),
  ];
}

const longest = (seconds) => Object.entries(seconds ?? {}).sort((a, b) => b[1] - a[1])[0]?.[0];

const figure = (name, label, value, unit, note, short) =>
  h(
    "div",
    { class: `card figure ${name}` },
    h("span", { class: "label" }, label),
    h("b", { "data-figure": name, class: value === UNKNOWN && "unknown" }, value),
    h("span", { class: "unit" }, unit),
    note && h("span", { class: "doubt" }, note),
    short && h("span", { class: "doubt short" }, SHORT),
  );

const state = (name, label, text, key) =>
  h(
    "div",
    { class: "card state" },
    h("span", { class: "label" }, label),
    h("b", { "data-figure": name, class: key ? `dot ${hue(key)}` : text === UNKNOWN && "unknown" }, text),
  );

function boutTable(bouts, originS) {
  const columns = ["Start", "Duration", "Steps", "Distance", "Cadence", "Speed", "Phone"];
  const shown = bouts.slice(-MAX_ROWS_SHOWN);
  const rows = shown.map((bout) => [
    clock(bout.start - originS),
    clock(bout.duration_s),
    number(bout.steps),
    distance(bout.distance_m).join(" "),
    number(bout.cadence_spm),
    bout.speed_mps == null ? UNKNOWN : `${number(bout.speed_mps, 2)} m/s`,
    bout.pose ? words(bout.pose) : "Unknown",
    ...MEASURES.map((measure) => quality(measure, bout)),
  ]);
  const grid = table([...columns, ...MEASURES.map(({ name }) => name)], rows);
  grid.querySelectorAll("tbody tr").forEach((row, i) => row.after(...stepsByKind(shown[i], rows[i].length)));
  return h(
    "section",
    { class: "card bouts" },
    tableTitle("bouts", bouts.length),
    grid,
    muted("A bout's steps, distance and speed are no surer than the totals."),
    reasons(shown).map(({ mark, text }) => muted(h("sup", null, mark), ` ${text}`)),
  );
}

/** A line to go under a bout's row, unless all its steps were level. */
function stepsByKind(bout, colspan) {
  const kinds = Object.entries(bout.activity_steps ?? {}).filter(([, count]) => count);
  if (kinds.every(([name]) => name === "level")) return [];
  kinds.sort((a, b) => b[1] - a[1]);
  const text = kinds.map(([name, count]) => `${number(count)} ${words(name).toLowerCase()}`).join(", ");
  return [h("tr", { class: "kinds" }, h("td", { colspan }, `Steps: ${text}`))];
}

function climbTable(climbs, originS) {
  const rows = climbs
    .slice(-MAX_ROWS_SHOWN)
    .map((climb) => [clock(climb.start - originS), clock(climb.t - climb.start), means(climb), rise(climb)]);
  return h(
    "section",
    { class: "card climbs" },
    tableTitle("climbs", climbs.length),
    table(["Start", "Time", "By", "Height"], rows),
    muted(`Heights are estimated from air pressure. ${RIDES}`),
  );
}

function tableTitle(nouns, count) {
  const some = `The last ${MAX_ROWS_SHOWN} of ${number(count)} ${nouns}`;
  return h("h2", null, count > MAX_ROWS_SHOWN ? some : words(nouns));
}

function quality(measure, bout) {
  const reason = missing(measure, bout);
  if (!reason) return measure.text(bout[measure.field]);
  return h("span", { title: reason.text }, UNKNOWN, h("sup", null, reason.mark));
}
