/**
 * How sure a summary is, in words. One that an earlier version stored has no ranges and no profile.
 * The report says the same in `doubt.py`.
 */

import { counted, distance, number } from "./format.js";

export const SHORT = "may be short";
const LOSES_STEPS = ["uncounted_motion", "gap", "low_rate", "push_missing"];

export const mayBeShort = (warnings) => warnings.some(({ code }) => LOSES_STEPS.includes(code));

/** The count of a summary, with its doubt. */
export const stepsText = (summary) =>
  counted(summary?.steps, "step") + (mayBeShort(summary?.warnings ?? []) ? ` (${SHORT})` : "");

/** What stands beside the distance of a summary or a day. */
export function distanceNote({ steps, distance_m, distance_range_m }) {
  if (!distance_range_m) return steps ? "estimate" : null;
  const [[low], [high, unit]] = distance_range_m.map((metres) => distance(metres, distance_m));
  return `likely ${low} to ${high} ${unit}`;
}

export function speedNote({ speed_mps, speed_range_mps }) {
  if (!speed_range_mps) return speed_mps == null ? null : "estimate";
  return `likely ${speed_range_mps.map((mps) => number(mps, 2)).join(" to ")} m/s`;
}

export function distanceText(totals) {
  const note = distanceNote(totals);
  return distance(totals.distance_m).join(" ") + (note ? ` (${note})` : "");
}

const seconds = (s) => (s < 120 ? `${number(s)} s` : `${number(s / 60)} min`);

/** A warning for someone who walks or watches. Until the summary, the uncounted time is unknown. */
export function explain({ code, message }, summary) {
  if (code !== "uncounted_motion") return message;
  const motion = summary?.uncounted_s ? `${seconds(summary.uncounted_s)} of motion` : "Some motion";
  return (
    `${motion} looked like stepping and was not counted, so steps and distance may be short. ` +
    "Counting is surest with the phone in a trouser pocket or on the belt."
  );
}

/** Sentences on what the figures rest on, and how to make them surer. */
export function basis({ steps, distance_range_m: ranged, profile, uncounted_s, warnings = [] }) {
  const sentences = [];
  if (steps) {
    sentences.push(
      ranged
        ? "The likely ranges aim to hold the truth nine times in ten."
        : "Distance and speed are estimates, and no range was measured for them.",
    );
    if (profile) sentences.push(...assumptions(profile, ranged ? "narrow the ranges" : "make them surer"));
  }
  // When it matters to the count, its warning says so.
  if (uncounted_s && warnings.every(({ code }) => code !== "uncounted_motion"))
    sentences.push(`${seconds(uncounted_s)} of step-like motion was not counted.`);
  return sentences;
}

function assumptions({ height_m, calibration, assumed }, goal) {
  const [height, noHeight] = [`${number(height_m, 2)} m`, assumed.includes("height_m")];
  const walked = calibration?.distance_m ? ` on ${number(calibration.distance_m)} m of walking` : "";
  const orHeight = noHeight ? "give the walker's height, or " : "";
  return [
    noHeight ? `No height was given, so ${height} was assumed.` : `The walker's height is ${height}.`,
    assumed.includes("sex") && "Sex was not given.",
    calibration
      ? `Step length is calibrated${walked}.`
      : `To ${goal}, ${orHeight}calibrate on a walk of known distance.`,
  ].filter(Boolean);
}
