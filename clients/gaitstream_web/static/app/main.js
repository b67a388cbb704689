/** The frame of the page: access, theme, and the view that the address names. */

import { access, checkAccess, useCredential } from "./api.js";
import { Capture } from "./capture.js";
import { empty, fill, h, icon, keepFocus, notice, unseenTitle } from "./dom.js";
import { sendUnsent } from "./unsent.js";
import { recordView } from "./views/record.js";
import { signInView } from "./views/signin.js";
import { testsView } from "./views/tests.js";
import { walkView } from "./views/walk.js";
import { watchView } from "./views/watch.js";

const VIEWS = {
  walk: { title: "Walk", show: walkView, levels: ["full", "phone"] },
  tests: { title: "Tests", show: testsView, levels: ["full", "phone"] },
  watch: { title: "Watch", show: watchView, levels: ["full"] },
  record: { title: "Record", show: recordView, levels: ["full", "phone"] },
};
const THEME = "gaitstream.theme";

const [tabs, tools, root] = ["tabs", "tools", "view"].map((id) => document.getElementById(id));
let leaving = new AbortController();
let shownHash = "";
let checked = false;
let sentWith;

async function route() {
  if (Capture.current) return history.replaceState(null, "", shownHash);
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  document.body.classList.add("loading");
  try {
    if (takeCredential() || !checked) await checkAccess();
    if (sentWith !== access.credential) sendUnsent();
    sentWith = access.credential;
    checked = true;
    const [name, ...rest] = location.hash.replace(/^#\/?/, "").split("/").map(decodeURIComponent);
    const current = Object.hasOwn(VIEWS, name) ? name : defaultView();
    const { title, show, levels } = VIEWS[current];
    shownHash = location.hash || "#/";
    document.title = `${title} · gaitstream`;
    drawFrame(current);
    const view = levels.includes(access.level) ? await show(rest, signal) : signInView(route);
    if (!signal.aborted) keepFocus(fill(root, view));
  } catch (error) {
    if (signal.aborted) return;
    checked = false;
    fill(
      root,
      unseenTitle("Error"),
      empty("This view did not load", notice(error.message), h("button", { onclick: route }, "Try again")),
    );
    keepFocus(root);
  } finally {
    if (!signal.aborted) document.body.classList.remove("loading");
  }
}

/** Move a key or a token out of the address, where history and screen sharing would show it. */
function takeCredential() {
  const credential = location.hash.match(/^#(?:key|token)=([\w-]+)/)?.[1];
  if (!credential) return false;
  useCredential(credential);
  history.replaceState(null, "", location.pathname);
  return true;
}

const defaultView = () =>
  access.level === "phone" || matchMedia("(pointer: coarse)").matches ? "walk" : "watch";

function drawFrame(current) {
  const tab = ([name, { title }]) =>
    h("a", { href: `#/${name}`, "aria-current": name === current && "page" }, icon(name), title);
  fill(tabs, Object.entries(VIEWS).map(tab));
  fill(
    tools,
    h("a", { class: "button quiet wide-only", href: "/docs" }, "API"),
    access.credential && h("button", { class: "quiet", onclick: signOut }, "Sign out"),
    h(
      "button",
      { class: "quiet", onclick: switchTheme, "aria-label": "Switch light and dark" },
      icon("theme"),
    ),
  );
}

function signOut() {
  useCredential(null);
  checked = false;
  route();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (prefersDark.matches ? "dark" : "light");
const applyTheme = () =>
  (document.documentElement.dataset.theme = localStorage.getItem(THEME) ?? systemTheme());

function switchTheme() {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  // Choosing the system's own theme goes back to following the system.
  if (theme === systemTheme()) localStorage.removeItem(THEME);
  else localStorage.setItem(THEME, theme);
  applyTheme();
}

prefersDark.addEventListener("change", applyTheme);
addEventListener("hashchange", () => route().then(() => scrollTo(0, 0)));
applyTheme();
route();
