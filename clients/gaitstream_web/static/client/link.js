/** A WebSocket that comes back by itself, and passes each event on once. */

const FIRST_DELAY_MS = 200;
const MAX_DELAY_MS = 5000;
const CONNECT_TIMEOUT_MS = 15000;

/** Something cannot go on. `code` is stable; `message` names the cause and the fix. */
export class StreamError extends Error {
  constructor(code, message) {
    super(message);
    this.name = "StreamError";
    this.code = code;
  }
}

/** The socket URL of `path` on a server, whose address may use http(s) or ws(s). */
export function socketUrl(server, path) {
  const url = new URL(server, globalThis.location?.href);
  const base = url.pathname.replace(/\/+$/, "").replace(/\/v1\/stream$/, "");
  return `${url.protocol.replace("http", "ws")}//${url.host}${base}${path}`;
}

export class Link {
  lastEvent = -1;
  #hooks;
  #socket = null;
  #timer;
  #delayMs = FIRST_DELAY_MS;
  #closed = false;

  /**
   * @param {object} hooks
   * @param {() => WebSocket} hooks.dial
   * @param {() => void} [hooks.onOpen]
   * @param {(message: object) => void} hooks.onMessage Any message but `events` and `error`.
   * @param {(events: object[]) => void} hooks.onEvents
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
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(data);
  }

  /** The server did useful work, so the next loss is retried quickly. */
  resetBackoff() {
    this.#delayMs = FIRST_DELAY_MS;
  }

  /** Give the connection up as lost, and dial again after a pause. */
  drop(error = new StreamError("unreachable", "Cannot reach the server.")) {
    this.#hangUp();
    if (this.#closed) return;
    if (!this.#hooks.onLost(error)) return this.#fail(error);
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

  #connect() {
    clearTimeout(this.#timer);
    if (this.#closed) return;
    const socket = (this.#socket = this.#hooks.dial());
    this.#timer = setTimeout(() => this.drop(), CONNECT_TIMEOUT_MS);
    socket.onopen = () => this.#hooks.onOpen?.();
    socket.onclose = () => this.drop();
    socket.onmessage = ({ data }) => {
      clearTimeout(this.#timer);
      this.#receive(JSON.parse(data));
    };
  }

  #receive(message) {
    if (message.type === "error") {
      const error = new StreamError(message.code, message.message);
      if (message.retry) this.drop(error);
      else this.#fail(error);
    } else if (message.type === "events") {
      const events = message.events.filter((event) => event.id > this.lastEvent);
      this.lastEvent = events.at(-1)?.id ?? this.lastEvent;
      this.#hooks.onEvents(events);
    } else {
      this.#hooks.onMessage(message);
    }
  }

  #fail(error) {
    this.close();
    this.#hooks.onFatal(error);
  }

  #hangUp() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    // A dead connection may take minutes to report its close, so stop listening to it now.
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
  }
}

/** Call a user's callback for each item; one that throws is reported and costs the others nothing. */
export function deliver(callback, items) {
  for (const item of items) {
    try {
      callback?.(item);
    } catch (error) {
      if (globalThis.reportError) reportError(error);
      else console.error(error);
    }
  }
}
