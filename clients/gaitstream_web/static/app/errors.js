/** What went wrong, in the words of someone at the page. The server's own are for whoever writes an app. */

const NEW_LINK = "Ask whoever gave it to you for a new one.";
const BY_CODE = {
  unknown_walker: "This walker does not exist, or was deleted. The list of walkers shows who there is.",
  unknown_session: "This session does not exist, or was deleted. The list of sessions shows those there are.",
  unauthorized: "The key or link is not valid here. Check it, or ask whoever runs the server for a new one.",
  token_expired: `This phone's link has expired. ${NEW_LINK}`,
  forbidden: `This phone's link does not allow that. ${NEW_LINK}`,
  no_samples: "This session kept no samples. Use one that was made on Record, or a file.",
};

/** The labels of the fields that an error may name. */
export const LABELS = {
  time_column: "Time column",
  time_unit: "Time unit",
  acc_columns: "Acceleration columns",
  acc_unit: "Acceleration unit",
  acc_scale: "Acceleration scale",
  gyro_scale: "Gyroscope scale",
  gyro_columns: "Gyroscope columns",
  gyro_unit: "Gyroscope unit",
  pressure_column: "Air pressure column",
  pressure_unit: "Air pressure unit",
  platform: "Signs of",
  rate_hz: "Rate, if no times (Hz)",
  height_m: "Height (m)",
  distance_m: "Distance (m)",
  course_m: "Course length (m)",
  test_s: "Test time (s)",
  start: "Began at",
  walker: "Walker",
  name: "Name",
};

// As an option (`time_unit (--time-unit)`), in quotes, or bare where it cannot be a plain word.
const FIELD = /(\w+) \(--[\w-]+\)|'(\w+)'(?=:)|\b([a-z]+_[a-z]+)\b(?![.\w]\w)/g;

export function plainly({ code, message }) {
  if (Object.hasOwn(BY_CODE, code ?? "")) return BY_CODE[code];
  return message.replace(FIELD, (whole, ...found) => {
    const name = found.slice(0, 3).find(Boolean);
    return Object.hasOwn(LABELS, name) ? `“${LABELS[name]}”` : whole;
  });
}
