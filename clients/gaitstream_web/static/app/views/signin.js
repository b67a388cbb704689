/** Asking for a key. */

import { access, checkAccess, useCredential } from "../api.js";
import { code, h, muted, notice } from "../dom.js";
import { field, form } from "../forms.js";

export function signInView(onSignedIn) {
  async function signIn({ key }) {
    if (!/^[\w-]+$/.test(key)) throw new Error("A key has only letters, digits, `-` and `_`.");
    const before = access.credential;
    useCredential(key);
    await checkAccess();
    const { level, refusal } = access;
    if (level !== "none") return void onSignedIn();
    // A mistyped key must not cost a phone the token that it came with.
    useCredential(before);
    await checkAccess();
    throw new Error(refusal);
  }
  const input = h("input", { name: "key", type: "password", required: true, placeholder: "gsk_…" });
  const why =
    access.level === "phone"
      ? "This phone's link can only stream. Watching needs a key."
      : "This server needs a key.";
  return h(
    "section",
    { class: "card stack narrow" },
    h("h1", null, "Sign in"),
    muted(why, " Make one on the server with ", code("gaitstream keys create"), "."),
    access.refusal && notice(access.refusal),
    form(field("Key", input), "Sign in", signIn, "primary"),
  );
}
