/** What a stream's events add up to. */

// About 35 hours of windows, and 15 of walking. Totals go on; only the timeline forgets its start.
const MAX_KEPT = 100000;
export const HOP_S = 1.25;
export const WINDOW_S = 2.5;

export class Tally {
  steps = 0;
  distanceM = 0;
  /** On foot. Null until the first climb shows that there is a barometer. */
  climbedM = null;
  descendedM = null;
  startS = null;
  endS = null;
  identity = null;
  windows = [];
  stepTimes = [];
  bouts = [];
  climbs = [];
  warnings = [];

  add(event) {
    if (event.type === "window") {
      keep(this.windows, event);
      this.#cover(event.t - WINDOW_S, event.t);
    } else if (event.type === "step") {
      this.steps = event.count;
      this.distanceM += event.length_m ?? 0;
      keep(this.stepTimes, event.t);
      this.#cover(event.t, event.t);
    } else if (event.type === "bout") keep(this.bouts, event);
    else if (event.type === "climb") this.#addClimb(event);
    else if (event.type === "identity") this.identity = event;
    else if (event.type === "warning") this.warnings.push(event);
  }

  #addClimb(climb) {
    const riseM = climb.by === "ride" ? 0 : climb.rise_m;
    this.climbedM += Math.max(riseM, 0);
    this.descendedM += Math.max(-riseM, 0);
    keep(this.climbs, climb);
    // Each is reported some time after its end, so it may come after a later one.
    if (this.climbs.at(-2)?.start > climb.start) this.climbs.sort((a, b) => a.start - b.start);
    this.#cover(climb.start, climb.t);
  }

  #cover(fromS, toS) {
    this.startS = Math.min(this.startS ?? fromS, fromS);
    this.endS = Math.max(this.endS ?? toS, toS);
  }
}

/** What a window shows in the activity band. */
export const activityOf = (window) => (window.walking ? (window.activity ?? "walking") : "not_walking");

function keep(list, item) {
  if (list.push(item) > MAX_KEPT) list.splice(0, MAX_KEPT / 10);
}
