/** A walk from this device's sensors, as Walk and Record run it. */

import { Stream, readMotion } from "../gaitstream.js";
import { access } from "./api.js";
import { Dashboard } from "./dashboard.js";
import { fill, h, notice, pill, stack } from "./dom.js";

const STATUS = {
  connecting: ["Connecting", ""],
  live: ["Live", "live"],
  reconnecting: ["Reconnecting", "warning"],
  finished: ["Saved", "good"],
  failed: ["Stopped", "error"],
};

export class Capture {
  /** The walk in progress, if any. The page does not navigate away from it. */
  static current = null;

  dashboard = new Dashboard({ live: true });
  status = h("span", { role: "status", "data-status": true });
  notices = stack();
  #stream;
  #motion = null;
  #onFailure;

  /** @param {object} start Fields of the `start` message. */
  constructor(start, onFailure) {
    this.#onFailure = onFailure;
    this.#stream = new Stream(location.origin, {
      ...start,
      token: access.credential,
      onEvent: (event) => this.dashboard.add(event),
      onStatus: () => this.#showStatus(),
    });
  }

  /**
   * Call from a tap; resolves with whether the walk began.
   * The sensors come first, so that a device without any leaves no empty session.
   */
  async start() {
    try {
      this.#motion = await readMotion((samples) => this.#send(samples));
      await this.#stream.open();
    } catch (error) {
      this.stopSensors();
      this.#onFailure(error);
      return false;
    }
    Capture.current = this;
    document.body.classList.add("capturing");
    addEventListener("beforeunload", askToStay);
    addEventListener("pagehide", this.#leave);
    this.#showStatus();
    return true;
  }

  stopSensors() {
    const motion = this.#motion;
    this.#motion = null;
    motion?.stop();
  }

  /** Resolves with the summary once the server has everything, however long the connection is away. */
  async finish(labels) {
    this.stopSensors();
    const summary = await this.#stream.finish({ labels });
    this.dashboard.finish(summary);
    return summary;
  }

  #send(samples) {
    if (!this.#stream.send(samples) && this.#stream.droppedFrames === 1) this.#showStatus();
  }

  #leave = (event) => event.persisted || this.finish().catch(() => {});

  #showStatus() {
    const { status, error, summary, droppedFrames } = this.#stream;
    fill(this.status, pill(...STATUS[status]));
    fill(
      this.notices,
      status === "reconnecting" &&
        notice("No connection. Keep walking: the phone holds your steps until it is back.", "warning"),
      droppedFrames > 0 &&
        notice("The connection was away for hours, and part of the walk did not fit in memory.", "warning"),
      this.#motion?.awake === false &&
        notice("Keep the screen on: the browser stops the sensors when it locks.", "info"),
    );
    if (Capture.current !== this || !["finished", "failed"].includes(status)) return;
    Capture.current = null;
    document.body.classList.remove("capturing");
    removeEventListener("beforeunload", askToStay);
    removeEventListener("pagehide", this.#leave);
    if (!error) return;
    this.stopSensors();
    if (summary) this.dashboard.finish(summary);
    this.#onFailure(error);
  }
}

const askToStay = (event) => event.preventDefault();

/** Why a walk did not start or go on, with what to do about it. */
export function failure(error) {
  const message = notice(error.message);
  if (error.code !== "unreachable" || location.protocol !== "https:") return message;
  const advice = stack();
  // Safari can load a page from a certificate that was only clicked through, and refuse its socket.
  fetch("/certificate.crt").then(
    (response) => response.ok && advice.append(certificateAdvice()),
    () => {},
  );
  return [message, advice];
}

const certificateAdvice = () =>
  notice(
    "The server is up, so the phone may not trust its certificate. On an iPhone, ",
    "info",
    h("a", { href: "/certificate.crt" }, "download the certificate"),
    ", install it in Settings, and turn it on under General, About, Certificate Trust Settings.",
  );
