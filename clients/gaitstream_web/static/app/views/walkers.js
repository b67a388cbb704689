/** The list of walkers, beside the one that is open or the form for a new one. */

import { call, path } from "../api.js";
import { fill, h, muted, pill, stack } from "../dom.js";
import { number } from "../format.js";
import { actionButton, field, form, heightField, sexField } from "../forms.js";
import { walkerView } from "./walker.js";

const PAGE = 50;

export async function walkersView(chosen, signal) {
  const list = h("nav", { class: "card list", "aria-label": "Walkers" });
  const outcome = stack();

  async function load(before = [], cursor) {
    const page = await call("/v1/walkers", { query: { limit: PAGE, cursor }, signal });
    const walkers = [...before, ...page.walkers];
    fill(
      list,
      h(
        "a",
        { href: "#/watch/walkers", class: "wide-only", "aria-current": !chosen && "true" },
        h("b", { class: "accent" }, "New walker"),
      ),
      walkers.map((walker) => row(walker, walker.name === chosen)),
      page.next && actionButton("Show more", outcome, () => load(walkers, page.next), "quiet"),
    );
    list.classList.toggle("wide-only", !walkers.length);
  }

  const [, detail] = await Promise.all([
    load(),
    chosen ? walkerView(chosen, signal, () => load()) : newWalker(),
  ]);
  const side = h("div", { class: "stack side" }, outcome, list);
  return h("div", { class: `split ${chosen ? "chosen" : ""}` }, side, h("div", { class: "detail" }, detail));
}

const row = ({ name, height_m, calibrations, enrolments }, isOpen) =>
  h(
    "a",
    { href: path`#/watch/walkers/${name}`, "aria-current": isOpen && "true" },
    h("b", null, name),
    h(
      "span",
      { class: "row muted" },
      height_m == null ? "No height" : `${number(height_m, 2)} m`,
      calibrations > 0 && pill("Calibrated", "good"),
      enrolments > 0 && pill("Enrolled", "good"),
    ),
  );

function newWalker() {
  async function add({ name, ...profile }) {
    if (!name || /^\.\.?$/.test(name)) throw new Error("A name needs more than spaces or dots.");
    const url = path`/v1/walkers/${name}`;
    // PUT would silently replace the profile of a walker who has this name.
    const taken = await call(url).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    if (taken) throw new Error("A walker already has this name. Choose another, or open that walker.");
    await call(url, { method: "PUT", json: profile });
    location.hash = path`#/watch/walkers/${name}`;
  }
  const name = field(
    "Name",
    h("input", { name: "name", required: true, maxlength: 128, autocomplete: "off" }),
  );
  return h(
    "section",
    { class: "card stack" },
    h("h1", null, "New walker"),
    muted(
      "A walker has a history, a personal step length, and a gait that can be recognised. A code will do for a name.",
    ),
    form([name, heightField(), sexField()], "Add walker", add, "primary"),
  );
}
