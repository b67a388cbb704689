/** Form controls, and actions that show their own progress and failure. */

import { fill, h, isFocusLost, notice } from "./dom.js";
import { plainly } from "./errors.js";

export const field = (label, control) => h("label", { class: "field" }, h("span", null, label), control);

export const checkbox = (label, name, checked = false) =>
  h("label", { class: "check" }, h("input", { type: "checkbox", name, checked }), label);

export const numberInput = (name, attributes) =>
  h("input", { name, type: "number", step: "any", inputmode: "decimal", ...attributes });

export const heightField = (value) =>
  field("Height (m)", numberInput("height_m", { min: 0.5, max: 2.5, placeholder: "1.71", value }));

export const select = (name, options, chosen) =>
  h(
    "select",
    { name },
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );

export function sexField(value) {
  const options = [
    ["", "Not given"],
    ["female", "Female"],
    ["male", "Male"],
  ];
  return field("Sex", select("sex", options, value));
}

/** Buttons of which one is pressed. `choose` presses that of a value. */
export function segmented(label, options, onChoose) {
  const button = ([text, value]) => h("button", { type: "button", onclick: () => choose(value) }, text);
  const buttons = options.map(button);
  function choose(chosen) {
    options.forEach(([, value], index) =>
      buttons[index].setAttribute("aria-pressed", String(value === chosen)),
    );
    onChoose(chosen);
  }
  return {
    element: h("div", { class: "segmented small", role: "group", "aria-label": label }, buttons),
    choose,
  };
}

/** What was entered in the controls under `root`, typed, and without the empty ones. */
export function values(root) {
  const entered = {};
  for (const control of root.querySelectorAll("[name]")) {
    if (control.type === "checkbox") {
      if (control.checked) entered[control.name] = true;
    } else if (control.value.trim() !== "") {
      if (control.type === "number") entered[control.name] = control.valueAsNumber;
      else entered[control.name] = control.tagName === "SELECT" ? control.value : control.value.trim();
    }
  }
  return entered;
}

/** Run `work` with `button` disabled, and show a failure in `outcome`. */
export async function attempt(button, outcome, work) {
  const hadFocus = document.activeElement === button;
  button.disabled = true;
  button.setAttribute("aria-busy", "true");
  fill(outcome);
  try {
    await work();
  } catch (error) {
    fill(outcome, notice(plainly(error)));
  } finally {
    button.disabled = false;
    button.removeAttribute("aria-busy");
    if (hadFocus && button.isConnected && isFocusLost()) button.focus({ preventScroll: true });
  }
}

export function actionButton(content, outcome, work, style = "") {
  const onclick = () => attempt(button, outcome, work);
  const button = h("button", { type: "button", class: style, onclick }, content);
  return button;
}

/** A form with one button. `work` gets the values, and may return a sentence that reports success. */
export function form(fields, action, work, style = "") {
  const button = h("button", { class: style }, action);
  const outcome = h("div", { class: "outcome" });
  function onsubmit(event) {
    event.preventDefault();
    attempt(button, outcome, async () => {
      const done = await work(values(element));
      if (done) fill(outcome, notice(done, "good"));
    });
  }
  const element = h(
    "form",
    { class: "stack", onsubmit },
    h("div", { class: "fields" }, fields, button),
    outcome,
  );
  return element;
}

/** A button that must be held down, so that a pocket cannot press it. A keyboard presses it at once. */
export function holdButton(text, action) {
  const HOLD_MS = 800;
  let timer;
  function release() {
    clearTimeout(timer);
    button.classList.remove("holding");
  }
  function press() {
    release();
    button.classList.add("holding");
    timer = setTimeout(action, HOLD_MS);
  }
  const button = h(
    "button",
    {
      type: "button",
      class: "big hold",
      style: `--hold: ${HOLD_MS}ms`,
      onpointerdown: press,
      onpointerup: release,
      onpointerleave: release,
      onpointercancel: release,
      oncontextmenu: (event) => event.preventDefault(),
      onclick: (event) => event.detail === 0 && action(),
    },
    text,
  );
  return button;
}
