/** The fields that label a recording for training. */

import { access, hasOwnCertificate } from "../api.js";
import { h, muted, stack } from "../dom.js";
import { words } from "../format.js";
import { field, numberInput, select } from "../forms.js";

const POSES = ["texting", "calling", "swinging", "pocket", "bag", "waist", "chest", "arm", "wrist", "other"];
const ACTIVITIES = [
  ...["level", "stairs_up", "stairs_down", "incline_up", "incline_down", "run"],
  ...["still", "vehicle", "cycle", "jump", "other"],
];
const AUTHORITY = "lan-authority.crt";

export const LABELS = ["person", "pose", "activity", "true_steps", "true_distance_m"];

/** What is known before the walk. */
export const planFields = ({ person, pose, activity } = {}, required = false) => [
  field(
    "Person",
    h("input", {
      name: "person",
      value: person,
      required,
      maxlength: 64,
      placeholder: "p01",
    }),
  ),
  field("Pose", select("pose", [["", "Not given"], ...POSES.map((name) => [name, words(name)])], pose)),
  activityField(activity),
];

/** Suggests the known activities, and accepts a new one. */
function activityField(value) {
  const list = h(
    "datalist",
    { id: "activities" },
    ACTIVITIES.map((name) => h("option", { value: name })),
  );
  const rule = {
    pattern: "[a-z][a-z0-9_]*",
    title: "Lower-case letters, digits and _, such as incline_down",
  };
  const input = h("input", {
    name: "activity",
    value,
    list: list.id,
    autocapitalize: "none",
    maxlength: 64,
    ...rule,
  });
  return h("div", null, field("Activity", input), list);
}

/** What is known only after it. */
export const truthFields = ({ true_steps, true_distance_m } = {}) => [
  field(
    "True steps",
    numberInput("true_steps", { min: 0, step: 1, inputmode: "numeric", value: true_steps }),
  ),
  field("True distance (m)", numberInput("true_distance_m", { min: 0, value: true_distance_m })),
];

/** The command that puts a recorded session into a corpus. */
export function corpusCommand(session) {
  const token = access.credential ? " --token KEY" : "";
  const command = `gaitstream corpus add ${location.origin}/v1/sessions/${session} --corpus my-corpus${token}`;
  const element = stack(h("pre", { tabindex: 0 }, command));
  hasOwnCertificate().then((isOwn) => {
    if (!isOwn) return;
    element.firstChild.append(` --ca-file ${AUTHORITY}`);
    const link = h("a", { href: "/certificate.crt", download: AUTHORITY }, AUTHORITY);
    element.append(muted("Run it beside ", link, ", which is also in tls in the server's data folder."));
  });
  return element;
}
