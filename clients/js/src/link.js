/** A WebSocket that comes back by itself. */

import { unreachable, whyNoSocket } from "./address.js";
import { StreamError } from "./errors.js";

const OPEN = 1;
const FIRST_DELAY_MS = 200;
const MAX_DELAY_MS = 5000;
const CONNECT_TIMEOUT_MS = 15000;

export class Link {
  #hooks;
  #socket = null;
  #timer;
  #delayMs = FIRST_DELAY_MS;
  #hasOpened = false;
  #dials = 0;
  #closed = false;

  /**
   * @param {object} hooks
   * @param {string} hooks.server As `serverUrl` gives it.
   * @param {Function} hooks.WebSocket As `socketClass` gives it.
   * @param {() => string} hooks.path
   * @param {string[]} [hooks.protocols]
   * @param {() => Promise<string>} [hooks.greeting] The first message, asked for before each connection.
   * @param {(message: object) => void} hooks.onMessage Any message but `error`.
   * @param {(message: object) => boolean} [hooks.canMend] Whether to retry an error that does not say to.
   * @param {(error: StreamError) => boolean} hooks.onLost Returns whether to try again.
   * @param {(error: StreamError) => void} hooks.onFatal
   */
  constructor(hooks) {
    this.#hooks = hooks;
    globalThis.addEventListener?.("online", this.#hurry);
    globalThis.document?.addEventListener("visibilitychange", this.#hurry);
    this.#connect();
  }

  send(data) {
    if (this.#socket?.readyState === OPEN) this.#socket.send(data);
  }

  /** The server did useful work, so the next loss is retried quickly. */
  resetBackoff() {
    this.#delayMs = FIRST_DELAY_MS;
  }

  /** Give the connection up as lost, and dial again after a pause. */
  drop(error = unreachable()) {
    this.#hangUp();
    if (this.#closed) return;
    if (!this.#hooks.onLost(error)) return this.#fail(error);
    if (this.#closed) return;
    // Jitter, so that the phones of a restarted server do not all come back at once.
    this.#timer = setTimeout(() => this.#connect(), this.#delayMs * (0.5 + Math.random() / 2));
    this.#delayMs = Math.min(2 * this.#delayMs, MAX_DELAY_MS);
  }

  close() {
    this.#closed = true;
    this.#hangUp();
    globalThis.removeEventListener?.("online", this.#hurry);
    globalThis.document?.removeEventListener("visibilitychange", this.#hurry);
  }

  #hurry = () => {
    if (!this.#socket) this.#connect();
  };

  async #connect() {
    this.#hangUp();
    if (this.#closed) return;
    const { server, WebSocket, path, protocols = [], greeting } = this.#hooks;
    const dial = this.#dials;
    const isCurrent = () => dial === this.#dials;
    this.#timer = setTimeout(() => this.drop(), CONNECT_TIMEOUT_MS);
    let first;
    try {
      first = await greeting?.();
    } catch (error) {
      if (isCurrent()) this.drop(new StreamError("unreachable", `Cannot fetch a token (${error?.message}).`));
    }
    if (!isCurrent()) return;
    try {
      this.#socket = new WebSocket(server.replace("http", "ws") + path(), protocols);
    } catch (error) {
      return this.#fail(new StreamError("refused", `Cannot open a socket to ${server}: ${error.message}`));
    }
    this.#socket.onerror = () => {}; // a close follows
    this.#socket.onopen = () => {
      this.#hasOpened = true;
      if (first) this.send(first);
    };
    this.#socket.onclose = async () => {
      const cause = this.#hasOpened || dial > 1 ? unreachable() : await whyNoSocket(server);
      if (isCurrent()) this.drop(cause);
    };
    this.#socket.onmessage = ({ data }) => {
      clearTimeout(this.#timer);
      this.#receive(parsed(data));
    };
  }

  #receive(message) {
    if (message.type !== "error") return this.#hooks.onMessage(message);
    const error = new StreamError(message.code, message.message);
    if (message.retry || this.#hooks.canMend?.(message)) this.drop(error);
    else this.#fail(error);
  }

  #fail(error) {
    this.close();
    this.#hooks.onFatal(error);
  }

  #hangUp() {
    this.#dials++;
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    // A dead connection may take minutes to report its close, so stop listening to it now.
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
  }
}

/** The class that was given, or else the platform's. */
export function socketClass(WebSocket = globalThis.WebSocket) {
  if (WebSocket) return WebSocket;
  throw new TypeError(
    "Node before 22 has no WebSocket. Pass that of the package ws as the option `WebSocket`.",
  );
}

function parsed(data) {
  try {
    const message = JSON.parse(data);
    if (message.type) return message;
  } catch {
    // as for JSON that is no message
  }
  const message = "What answered is not a gaitstream server. Check the address.";
  return { type: "error", code: "refused", message };
}
