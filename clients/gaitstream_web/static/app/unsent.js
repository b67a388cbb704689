/** Walks that this device still holds: sent when the page opens, or downloaded if they cannot be. */

import { Stream, indexedDbStorage } from "../gaitstream.js";
import { access } from "./api.js";
import { card, fill, h, muted, notice, saveFile, stack } from "./dom.js";
import { stepsText } from "./doubt.js";
import { plainly } from "./errors.js";
import { moment } from "./format.js";
import { actionButton } from "./forms.js";

export const storage = indexedDbStorage();

const shelf = document.getElementById("unsent");
/** The card of each walk that has not been saved. */
const cards = new Map();

/** Send every walk that no tab is sending, with the credential that this one has now. */
export async function sendUnsent() {
  for (const [stream, element] of cards) {
    // One that the browser would not store exists only in its card.
    if (
      !stream.error ||
      !(await stream.stored().then(
        () => true,
        () => false,
      ))
    )
      continue;
    await stream.close();
    cards.delete(stream);
    element.remove();
  }
  const options = { storage, token: access.credential };
  for (const stream of await Stream.unsent(location.origin, options).catch(() => [])) showUnsent(stream);
}

/** Finish a stream, or show why it failed. */
export function showUnsent(stream) {
  const outcome = stack();
  const element = h("div");
  const show = (...content) =>
    fill(element, card(`The walk of ${moment(stream.startedAt)}`, content, outcome));
  const buttons = (...more) =>
    h(
      "div",
      { class: "row" },
      more,
      downloadButton(stream, outcome),
      actionButton("Discard", outcome, discard, "danger"),
    );

  async function discard() {
    if (!confirm("Discard what this device holds of the walk? This cannot be undone.")) return;
    await stream.discard();
    cards.delete(stream);
    element.remove();
  }

  async function tryAgain() {
    await stream.stored();
    await sendUnsent();
  }

  cards.set(stream, element);
  show(muted("This device is sending the rest of it."), buttons());
  shelf.append(element);
  stream.finish().then(
    (summary) => {
      cards.delete(stream);
      const close = h("button", { onclick: () => element.remove() }, "Close");
      show(notice(`Saved, with ${stepsText(summary)}.`, "good"), h("div", null, close));
    },
    (error) =>
      show(
        notice(`Part of it could not be sent. ${plainly(error)}`, "warning"),
        muted("It stays on this device. A download can be stored for the walker under Watch, Files."),
        buttons(actionButton("Try again", outcome, tryAgain)),
      ),
  );
}

/** Saves what the server lacks as a samples file, which Files and `gaitstream analyze` read. */
export function downloadButton(stream, outcome) {
  return actionButton("Download", outcome, async () => {
    const samples = await stream.unacknowledged();
    if (!samples.acc) throw new Error("The server already has all of this walk's samples.");
    const name = `walk-${stream.startedAt.slice(0, 19).replaceAll(":", "")}Z.json`;
    saveFile(new Blob([JSON.stringify(samples)], { type: "application/json" }), name);
  });
}
