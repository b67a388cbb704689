/** Numbers, times and labels as people read them. */

export const UNKNOWN = "–";

/** Rounded as Python does it, or a test of 14.95 s would be 15.0 here and 14.9 in its report. */
export function number(value, digits = 0) {
  if (value == null) return UNKNOWN;
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits, roundingMode: "halfEven" };
  return new Intl.NumberFormat(undefined, style).format(value.toFixed(20));
}

/** A distance as its figure and its unit, which are chosen to suit `likeM`. */
export const distance = (metres, likeM = metres) =>
  likeM >= 10000 ? [number(metres / 1000, 1), "km"] : [number(metres, likeM < 100 ? 1 : 0), "m"];

/** Seconds as m:ss or h:mm:ss. */
export function clock(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const twoDigits = (value) => String(value).padStart(2, "0");
  return `${hours ? `${hours}:${twoDigits(minutes)}` : minutes}:${twoDigits(whole % 60)}`;
}

export const moment = (iso) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** Poses and activities, as the report names them in `wording.py`. */
export const NAMES = {
  texting: "Held in front",
  calling: "At the ear",
  swinging: "In a swinging hand",
  pocket: "In a pocket",
  other: "Elsewhere",
  level: "Level walking",
  stairs_up: "Upstairs",
  stairs_down: "Downstairs",
  incline_up: "Uphill",
  incline_down: "Downhill",
  run: "Running",
  ride_up: "Ride up",
  ride_down: "Ride down",
};

/** A name such as `stairs_up`, as words. */
export function words(name) {
  if (!name) return UNKNOWN;
  return Object.hasOwn(NAMES, name)
    ? NAMES[name]
    : name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** When a session was walked or, if that is not known, stored. */
export const sessionMoment = ({ started_at, created_at }) => moment(started_at ?? created_at);

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const sessionTitle = ({ walker, labels }) =>
  walker ?? labels?.person ?? (labels?.simulated ? "Simulated walker" : "Unnamed walker");
