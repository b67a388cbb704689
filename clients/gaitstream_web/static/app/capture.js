/** A walk from this device's sensors, as Walk, Tests and Record run it. */

import { Stream, readMotion } from "../gaitstream.js";
import { access, hasOwnCertificate } from "./api.js";
import { fill, h, notice, pill, stack } from "./dom.js";
import { plainly } from "./errors.js";
import { downloadButton, showUnsent, storage } from "./unsent.js";

const STATUS = {
  connecting: ["Connecting", ""],
  live: ["Live", "live"],
  reconnecting: ["Reconnecting", "warning"],
  finished: ["Saved", "good"],
  failed: ["Stopped", "error"],
};
const KEPT = "No connection. This device keeps the walk, and sends it once this page is online again.";
const NOT_KEPT =
  "No connection, and this browser will not store the walk. Keep this page open until it is saved.";

export class Capture {
  /** The walk in progress, if any. The page does not navigate away from it. */
  static current = null;

  status = h("span", { role: "status", "data-status": true });
  notices = stack();
  #stream;
  #motion = null;
  #isStored = true;
  #onFailure;
  #dashboard;
  #onSamples;

  /**
   * @param {object} start Fields of the `start` message.
   * @param {(error: Error) => void} onFailure
   * @param {object} followers
   * @param {import("./dashboard.js").Dashboard} [followers.dashboard] Is given the events and the summary.
   * @param {(event: object) => void} [followers.onEvent]
   * @param {(samples: object) => void} [followers.onSamples] With this, only what it passes to `send` is sent.
   */
  constructor(start, onFailure, { dashboard, onEvent, onSamples = (samples) => this.send(samples) }) {
    this.#onFailure = onFailure;
    this.#dashboard = dashboard;
    this.#onSamples = onSamples;
    this.#stream = new Stream(location.origin, {
      ...start,
      track: true,
      token: access.credential,
      storage,
      // A wrong link or certificate must show before the walk, not after it.
      startOffline: false,
      onEvent(event) {
        dashboard?.add(event);
        onEvent?.(event);
      },
      onStatus: () => this.#showStatus(),
    });
  }

  get walker() {
    return this.#stream.walker;
  }

  /**
   * Call from a tap; resolves with whether the walk began.
   * The sensors come first, so that a device without any leaves no empty session.
   */
  async start() {
    try {
      this.#motion = await readMotion(this.#onSamples);
      await this.#stream.open();
    } catch (error) {
      this.stopSensors();
      this.#stream.discard().catch(() => {});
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
    if (Capture.current === this) this.#showStatus();
    const summary = await this.#stream.finish({ labels });
    this.#dashboard?.finish(summary);
    return summary;
  }

  send(samples) {
    if (!this.#stream.send(samples) && this.#stream.droppedFrames === 1) this.#showStatus();
    this.#stream.stored().then(
      () => this.#noteStored(true),
      () => this.#noteStored(false),
    );
  }

  #noteStored(isStored) {
    if (isStored === this.#isStored) return;
    this.#isStored = isStored;
    if (Capture.current === this) this.#showStatus();
  }

  #leave = (event) => event.persisted || this.finish().catch(() => {});

  #showStatus() {
    const { status, error, bufferedBytes, droppedFrames } = this.#stream;
    const outcome = stack();
    fill(this.status, pill(...STATUS[status]));
    fill(
      this.notices,
      status === "reconnecting" && [
        notice(this.#isStored ? KEPT : NOT_KEPT, "warning"),
        // Not while walking, when a pocket could press it.
        !this.#motion && [h("div", null, downloadButton(this.#stream, outcome)), outcome],
      ],
      droppedFrames > 0 &&
        notice("The connection was away so long that part of the walk could not be kept.", "warning"),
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
    if (bufferedBytes) showUnsent(this.#stream);
    else this.#stream.discard().catch(() => {});
    this.#onFailure(error);
  }
}

const askToStay = (event) => event.preventDefault();

/** Why a walk did not start or go on, with what to do about it. */
export function failure(error) {
  const message = notice(plainly(error));
  if (error.code !== "unreachable") return message;
  const advice = stack();
  // Safari can load a page from a certificate that was only clicked through, and refuse its socket.
  hasOwnCertificate().then((isOwn) => isOwn && advice.append(certificateAdvice()));
  return [message, advice];
}

const certificateAdvice = () =>
  notice(
    "The server is up, so the phone may not trust its certificate. On an iPhone, ",
    "info",
    h("a", { href: "/certificate.crt" }, "download the certificate"),
    ", install it in Settings, and turn it on under General, About, Certificate Trust Settings.",
  );
