/** A link, and its QR code, with which a phone streams as one walker. */

import { call, path } from "../api.js";
import { card, fill, h, muted, notice, stack, svg } from "../dom.js";
import { moment } from "../format.js";
import { actionButton, checkbox, field, select, values } from "../forms.js";

const QUIET_MODULES = 4;
const MAX_LISTED = 1000;
const LIVES = [
  [3600, "An hour"],
  [86400, "A day"],
  [7 * 86400, "A week"],
  [92 * 86400, "Three months"],
  [366 * 86400, "A year"],
];

export async function phoneCard(walker, signal) {
  const links = h("ul", { class: "items links", "aria-label": "Links" });
  const outcome = stack();
  const rights = stack(
    h("div", { class: "fields" }, field("Good for", select("ttl_s", LIVES))),
    checkbox("Let it read this walker's history", "history", true),
  );
  async function mint() {
    const { ttl_s, history } = values(rights);
    const json = { walker, ttl_s: Number(ttl_s), history, page: `${location.origin}/` };
    const { link, qr, expires_at } = await call("/v1/tokens", { method: "POST", json });
    const text = h("input", { readonly: true, value: link, onfocus: () => text.select() });
    const unreachable =
      location.protocol !== "https:"
        ? "A phone needs HTTPS: start the server with `--lan`."
        : /^(localhost|127\.|\[::1\])/.test(location.hostname) &&
          "A phone cannot reach this address. Open this page by the server's name on the network first.";
    fill(
      outcome,
      qrCode(qr),
      field(`Link, good until ${moment(expires_at)}`, text),
      unreachable && notice(unreachable, "warning"),
    );
    text.focus();
    await list();
  }

  async function list() {
    const { tokens } = await call("/v1/tokens", { query: { walker, limit: MAX_LISTED }, signal });
    const newestFirst = (a, b) => new Date(b.created_at) - new Date(a.created_at);
    fill(
      links,
      tokens
        .filter(({ revoked_at }) => !revoked_at)
        .sort(newestFirst)
        .map(line),
    );
  }

  function line({ id, created_at, expires_at }) {
    async function change(question, request) {
      if (!confirm(question)) return;
      await call(path`/v1/tokens/${id}`, request);
      fill(outcome);
      await list();
    }
    function renew() {
      const ttl_s = Number(values(rights).ttl_s);
      const until = Date.now() + 1000 * ttl_s;
      const verb = until < Date.parse(expires_at) ? "Shorten" : "Renew";
      const question = `${verb} this link, to end on ${moment(until)}? “Good for” sets the time.`;
      return change(question, { method: "PATCH", json: { ttl_s } });
    }
    const revoke = () => change("Revoke this link? Its phone can send nothing more.", { method: "DELETE" });
    return h(
      "li",
      null,
      `${Date.parse(expires_at) < Date.now() ? "Expired" : "Good until"} ${moment(expires_at)}`,
      created_at && muted(`Made ${moment(created_at)}`),
      h(
        "div",
        { class: "row actions" },
        actionButton("Renew", outcome, renew),
        actionButton("Revoke", outcome, revoke, "danger"),
      ),
    );
  }

  await list();
  const hint = muted("A phone that scans the code or opens the link streams as this walker.");
  return card(
    "Phone link",
    hint,
    rights,
    h("div", null, actionButton("Make a link", outcome, mint)),
    outcome,
    links,
  );
}

/** Black on white in any theme, which is what cameras expect. */
function qrCode(rows) {
  const size = rows.length + 2 * QUIET_MODULES;
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map(({ index, 0: run }) => `M${index} ${y}h${run.length}v1H${index}z`),
  );
  const box = { x: -QUIET_MODULES, y: -QUIET_MODULES, width: size, height: size };
  return svg(
    "svg",
    { class: "qr", viewBox: Object.values(box).join(" "), role: "img", "aria-label": "QR code of the link" },
    svg("rect", { ...box, fill: "#fff" }),
    svg("path", { d: runs.join(""), fill: "#000" }),
  );
}
