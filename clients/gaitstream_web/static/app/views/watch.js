/** Watch: sessions, files and walkers. */

import { h, stack } from "../dom.js";
import { simulateButton } from "../simulation.js";
import { fileView, takeFiles } from "./file.js";
import { sessionReportView } from "./report.js";
import { sessionsView } from "./sessions.js";
import { walkersView } from "./walkers.js";

const SECTIONS = {
  sessions: ["Sessions", sessionsView],
  file: ["Files", fileView],
  walkers: ["Walkers", walkersView],
};

export async function watchView([name, item, part], signal) {
  const current = Object.hasOwn(SECTIONS, name) ? name : "sessions";
  const outcome = stack();
  const link = ([key, [title]]) =>
    h("a", { href: `#/watch/${key}`, "aria-current": key === current && "page" }, title);
  const sections = h(
    "nav",
    { class: "segmented", "aria-label": "Watch" },
    Object.entries(SECTIONS).map(link),
  );
  const bar = h(
    "div",
    { class: `heading bar ${item ? "wide-only" : ""}` },
    sections,
    current === "sessions" && simulateButton(outcome),
  );
  acceptDrops(signal);
  const show = current === "sessions" && part === "report" ? sessionReportView : SECTIONS[current][1];
  return stack(bar, outcome, await show(item, signal));
}

/** A file dropped anywhere on Watch gets its report. */
function acceptDrops(signal) {
  const highlight = (on) => document.body.classList.toggle("dropping", on);
  const isForPage = (event) => event.dataTransfer.types.includes("Files") && event.target.type !== "file";
  function over(event) {
    highlight(isForPage(event));
    if (isForPage(event)) event.preventDefault();
  }
  function drop(event) {
    highlight(false);
    if (!isForPage(event)) return;
    event.preventDefault();
    takeFiles(event.dataTransfer);
  }
  addEventListener("dragover", over, { signal });
  addEventListener("dragleave", (event) => event.relatedTarget || highlight(false), { signal });
  addEventListener("drop", drop, { signal });
}
