/** One stream to a server, which outlives lost connections and restarts of either end. */

import { serverUrl } from "./address.js";
import { StreamError, tell } from "./errors.js";
import { cutFrames, decodeFrame, encodeFrame, withoutPressure } from "./frames.js";
import { Link, socketClass } from "./link.js";
import { Outbox } from "./outbox.js";

const IN_MEMORY_BYTES = 32 * 2 ** 20;
const IN_STORAGE_BYTES = 256 * 2 ** 20;
// A socket takes all that it is given, so a backlog is let out only as fast as it is acknowledged.
const IN_FLIGHT_BYTES = 2 ** 20;
const SPLIT = {
  code: "split_session",
  message: "The server could not go on with an earlier session, so this summary lacks its steps.",
};

/** `types/index.d.ts` describes the options and the members. */
export class Stream {
  session = null;
  walker = null;
  status = "idle";
  bufferedBytes = 0;
  droppedFrames = 0;
  summary = null;
  error = null;

  #options;
  #outbox;
  #link = null;
  /** What the present connection has been sent; null unless it takes frames. */
  #flow = null;
  /** No frame from this one on can have reached the server. */
  #unsentSeq = 0;
  #silence = null;
  #concluded = false;
  #closing = Promise.resolve();
  #opened = deferred();
  #finished = deferred();

  constructor(server, options = {}) {
    const {
      token,
      storage,
      WebSocket,
      onEvent,
      onStatus,
      maxBufferBytes,
      silenceS,
      startOffline,
      ...fields
    } = options;
    this.#options = {
      ...{ token, onEvent, onStatus },
      WebSocket: socketClass(WebSocket),
      maxBufferBytes: maxBufferBytes ?? (storage ? IN_STORAGE_BYTES : IN_MEMORY_BYTES),
      silenceS: silenceS ?? 20,
      startOffline: startOffline ?? Boolean(storage),
    };
    this.#outbox = new Outbox(storage, {
      server: serverUrl(server),
      start: Object.fromEntries(Object.entries(fields).filter(([, value]) => value != null)),
      startedAt: new Date().toISOString(),
      // A phone's token can resume its sessions even after it expires. A key is too much to leave lying about.
      token: typeof token === "string" && token.startsWith("gst_") ? token : null,
    });
  }

  static async unsent(server, options) {
    socketClass(options.WebSocket);
    return (await Outbox.left(options.storage, serverUrl(server))).map((outbox) => {
      const stream = new Stream(server, options);
      stream.#outbox = outbox;
      stream.#unsentSeq = outbox.nextSeq;
      stream.#mirror();
      return stream;
    });
  }

  get startedAt() {
    return this.#outbox.progress.startedAt;
  }

  open() {
    if (this.status === "idle") {
      this.#link = new Link({
        server: this.#outbox.progress.server,
        WebSocket: this.#options.WebSocket,
        path: () => "/v1/stream",
        greeting: () => this.#greeting(),
        onMessage: (message) => this.#receive(message),
        canMend: (message) => this.#mend(message),
        onLost: (cause) => this.#lost(cause),
        onFatal: (error) => this.#fail(error),
      });
      this.#setStatus("connecting");
    }
    return this.#opened.promise;
  }

  send(samples) {
    if (this.#outbox.progress.end)
      throw new StreamError("closed", "This stream has finished. Open a new one.");
    if (this.error) return false;
    this.open();
    const droppedBefore = this.droppedFrames;
    for (const piece of cutFrames(samples)) {
      if (this.#outbox.sizeBytes >= this.#options.maxBufferBytes) this.droppedFrames++;
      else this.#outbox.add(encodeFrame(0, piece));
    }
    this.#mirror();
    this.#pump();
    return this.droppedFrames === droppedBefore;
  }

  stored() {
    return this.#outbox.save();
  }

  finish({ labels } = {}) {
    this.#outbox.progress.end ??= JSON.stringify({ type: "end", labels });
    this.#outbox.save();
    this.open();
    this.#pump();
    return this.#finished.promise;
  }

  async unacknowledged() {
    const samples = {};
    for await (const frame of this.#outbox.frames()) {
      for (const [sensor, rows] of Object.entries(decodeFrame(frame))) (samples[sensor] ??= []).push(...rows);
    }
    return samples;
  }

  close() {
    this.#fail(new StreamError("closed", "This stream was closed. Open a new one."));
    return this.#closing;
  }

  async discard() {
    await this.close();
    await this.#outbox.delete();
    this.#mirror();
  }

  async #greeting() {
    const given = this.#options.token;
    const token = this.#outbox.progress.token ?? (typeof given === "function" ? await given() : given);
    const { start, session, resumeToken, lastEvent } = this.#outbox.progress;
    const resume = session ? { session, token: resumeToken, after_event: lastEvent } : undefined;
    return JSON.stringify({ ...start, type: "start", token: token ?? undefined, resume });
  }

  /** Put right what a refusal complains of, if that can be done. */
  #mend({ code, start_anew }) {
    const [{ progress }, given] = [this.#outbox, this.#options.token];
    if (start_anew) {
      this.#outbox.startAnew();
      return true;
    }
    if (
      ["unauthorized", "token_expired"].includes(code) &&
      given &&
      progress.token &&
      given !== progress.token
    ) {
      progress.token = null;
      return true;
    }
    // Nobody else has the resume token, so only a resume that this stream gave up can have displaced it.
    return code === "superseded" || (code === "token_expired" && typeof given === "function");
  }

  #receive(message) {
    const { progress } = this.#outbox;
    if (message.type === "ready") this.#ready(message);
    else if (message.type === "summary") this.#conclude(message);
    else if (message.type === "ack") {
      this.#forgetBefore(progress.baseSeq + message.seq + 1);
      this.#link.resetBackoff();
      this.#pump();
    } else if (message.type === "events") {
      for (const event of message.events.filter(({ id }) => id > progress.lastEvent)) {
        progress.lastEvent = event.id;
        tell(this.#options.onEvent, event);
      }
    }
    this.#heard();
  }

  #ready({ session, walker = null, resume_token, next_seq, ended, sensors = [] }) {
    const { progress } = this.#outbox;
    if (progress.baseSeq + next_seq < progress.firstSeq) return this.#startAnew();
    // An app that was killed may have sent frames that it had not yet stored.
    progress.baseSeq = Math.min(progress.baseSeq, Math.max(this.#unsentSeq, progress.firstSeq) - next_seq);
    Object.assign(progress, { session, resumeToken: resume_token });
    // So that no other walker's token can carry these frames to a new session.
    if (walker) progress.start.walker = walker;
    this.#forgetBefore(progress.baseSeq + next_seq);
    if (!this.#outbox.length && !progress.end) this.#link.resetBackoff();
    // Asked at each connection, since a resume may reach a replica of another release.
    const withPressure = sensors.includes("pressure");
    this.#flow = ended
      ? null
      : { seq: progress.firstSeq, bytes: 0, withPressure, loading: false, ended: false };
    this.#pump();
    this.#opened.resolve(this);
    this.#setStatus("live");
  }

  /** A session is over. Whatever the stream has yet to send goes to a new one. */
  #conclude({ type, ...summary }) {
    const outbox = this.#outbox;
    if (this.#flow?.ended) this.#forgetBefore(outbox.nextSeq);
    if (outbox.length || !outbox.progress.end) return this.#startAnew();
    const { earlierSessions: earlier_sessions } = outbox.progress;
    if (earlier_sessions.length) Object.assign(summary, { earlier_sessions }).warnings.push(SPLIT);
    this.#concluded = true;
    this.#stop();
    // If it stays in the storage, finishing it again only fetches this summary.
    this.#closing = outbox.delete().catch(() => {});
    this.#closing.then(() => {
      this.summary = summary;
      this.#finished.resolve(summary);
      this.#setStatus("finished");
    });
  }

  #startAnew() {
    this.#outbox.startAnew();
    this.#link.drop(
      new StreamError("session_ended", "The session cannot go on. The rest goes to a new one."),
    );
  }

  #pump() {
    const [flow, outbox] = [this.#flow, this.#outbox];
    if (!flow || flow.loading) return;
    while (flow.seq < outbox.nextSeq && flow.bytes < IN_FLIGHT_BYTES) {
      const frame = outbox.frame(flow.seq);
      if (!frame) return this.#load(flow);
      this.#transmit(flow.withPressure ? frame : withoutPressure(frame));
      flow.bytes += outbox.sizeOf(flow.seq++);
      this.#unsentSeq = Math.max(this.#unsentSeq, flow.seq);
    }
    if (flow.seq === outbox.nextSeq && outbox.progress.end && !flow.ended) {
      flow.ended = true;
      this.#transmit(outbox.progress.end);
    }
  }

  #load(flow) {
    flow.loading = true;
    this.#outbox.load(flow.seq).then(
      () => {
        flow.loading = false;
        this.#pump();
      },
      (error) => flow === this.#flow && this.#link.drop(error),
    );
  }

  #transmit(data) {
    this.#link.send(data);
    this.#expectAnswer();
  }

  // Browsers cannot ping, and do not notice a tunnel: silence while an answer is owed is the only sign.
  #expectAnswer() {
    this.#silence ??= setTimeout(() => this.#link.drop(), 1000 * this.#options.silenceS);
  }

  #heard() {
    clearTimeout(this.#silence);
    this.#silence = null;
    const isOwed = this.#outbox.length || this.#outbox.progress.end;
    if (isOwed && this.status === "live" && !this.#concluded) this.#expectAnswer();
  }

  #forgetBefore(seq) {
    const before = this.#outbox.sizeBytes;
    this.#outbox.forgetBefore(seq);
    if (this.#flow) this.#flow.bytes -= before - this.#outbox.sizeBytes;
    this.#mirror();
  }

  #mirror() {
    const { progress, sizeBytes } = this.#outbox;
    this.session = progress.session ?? this.session;
    this.walker = progress.start.walker ?? null;
    this.bufferedBytes = sizeBytes;
  }

  #lost(cause) {
    this.#flow = null;
    if (this.session === null && !this.#options.startOffline) return false;
    this.#opened.resolve(this);
    this.#setStatus("reconnecting", cause);
    this.#heard();
    return true;
  }

  #stop() {
    this.#flow = null;
    clearTimeout(this.#silence);
    this.#link?.close();
  }

  #fail(error) {
    if (this.#concluded || this.error) return;
    this.error = error;
    this.#stop();
    this.#closing = this.#outbox.close().catch(() => {});
    this.#opened.reject(error);
    this.#finished.reject(error);
    this.#setStatus("failed", error);
  }

  #setStatus(status, ...cause) {
    if (status === this.status || this.status === "failed") return;
    this.status = status;
    tell(this.#options.onStatus, status, ...cause);
  }
}

function deferred() {
  const result = {};
  result.promise = new Promise((resolve, reject) => Object.assign(result, { resolve, reject }));
  result.promise.catch(() => {}); // a caller may follow `onStatus` and never await this
  return result;
}
