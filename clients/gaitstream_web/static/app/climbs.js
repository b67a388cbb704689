/** Climbs in words. The report has the same in `climbs.py`. */

import { number, words } from "./format.js";

export const RIDES = "A ride is a lift, an escalator or a vehicle, and does not count as climbed or descended.";

const MEANS = { stairs: "Stairs", slope: "Slope", ride: "Ride" };
const direction = (climb) => (climb.rise_m >= 0 ? "up" : "down");

export const means = (climb) => MEANS[climb.by] ?? words(climb.by);

export const rise = (climb) => `${number(Math.abs(climb.rise_m), 1)} m ${direction(climb)}`;

/** On foot a climb is named as its activity is, to share that one's colour. */
export const kindOf = (climb) => `${climb.by === "slope" ? "incline" : climb.by}_${direction(climb)}`;
