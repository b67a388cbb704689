/**
 * Frames that the server has not yet made durable, with all that is needed to go on sending them.
 *
 * In a storage, version 1 has the key `gaitstream.1.ID`, which holds the progress as JSON, and a key
 * `gaitstream.1.ID.N` for the frames from 16 N on, in base64 and joined by commas.
 */

import { StreamError } from "./errors.js";
import { encodeFrame, isWhole } from "./frames.js";

const PREFIX = "gaitstream.1.";
// A key for each frame would make a long outage a million files.
const CHUNK_FRAMES = 16;
// What it costs to hold a frame, counted so that the limit also holds for frames of one row.
const OVERHEAD_BYTES = 128;
/** The keys of the outboxes that this program has open. */
const held = new Set();

const chunkOf = (seq) => Math.floor(seq / CHUNK_FRAMES);

/** Frames numbered from `progress.firstSeq` up to, but not including, `nextSeq`. */
export class Outbox {
  nextSeq = 0;
  sizeBytes = 0;
  /**
   * `start` is that message, without a credential. `baseSeq` is the frame that the session knows as 0, and
   * `earlierSessions` hold those before it. `end` is that message, once the stream has been finished.
   */
  progress;

  #storage;
  #key;
  #unlock = null;
  #sizes = new Map();
  /** Chunks in memory: all without a storage, and else those that are being written or sent. */
  #chunks = new Map();
  /** Chunks that differ from what the storage has. */
  #dirty = new Set();
  #writing = Promise.resolve();
  #queued = null;
  #closed = false;

  constructor(storage, progress, key = `${PREFIX}${Date.now()}-${Math.random().toString(36).slice(2)}`) {
    this.#storage = storage;
    this.#key = key;
    this.progress = {
      session: null,
      lastEvent: -1,
      firstSeq: 0,
      baseSeq: 0,
      earlierSessions: [],
      ...progress,
    };
  }

  /** Those for a server that no stream has open, oldest first. Each must be closed. */
  static async left(storage, server) {
    const keys = await attempt(() => storage.getAllKeys());
    const found = [];
    for (const key of keys
      .filter((key) => key.startsWith(PREFIX) && !key.includes(".", PREFIX.length))
      .sort()) {
      const outbox = new Outbox(storage, {}, key);
      try {
        if ((await outbox.#lock()) && (await attempt(() => outbox.#restore(server)))) found.push(outbox);
        else await outbox.#release();
      } catch (error) {
        await Promise.all([...found, outbox].map((each) => each.#release()));
        throw error;
      }
    }
    return found;
  }

  get length() {
    return this.nextSeq - this.progress.firstSeq;
  }

  add(frame) {
    const index = chunkOf(this.nextSeq);
    if (!this.#chunks.has(index)) this.#chunks.set(index, []);
    this.#chunks.get(index)[this.nextSeq % CHUNK_FRAMES] = frame;
    this.#count(this.nextSeq++, frame.byteLength);
    if (this.#storage) this.#dirty.add(index);
    this.save();
  }

  sizeOf(seq) {
    return this.#sizes.get(seq) ?? 0;
  }

  /** A frame, numbered as its session knows it; undefined if it must first be loaded. */
  frame(seq) {
    const chunk = this.#chunks.get(chunkOf(seq));
    if (!chunk) return undefined;
    // One that the storage has lost is a gap to the server, and does not hold up those after it.
    const frame = chunk[seq % CHUNK_FRAMES]?.slice(0) ?? encodeFrame(0, {});
    new DataView(frame).setUint32(0, seq - this.progress.baseSeq, true);
    return frame;
  }

  async load(seq) {
    const index = chunkOf(seq);
    const frames = await attempt(() => this.#read(index));
    if (seq >= this.progress.firstSeq && !this.#chunks.has(index)) this.#chunks.set(index, frames);
  }

  /** Every frame that is held. */
  async *frames() {
    const { firstSeq } = this.progress;
    for (let index = chunkOf(firstSeq); index * CHUNK_FRAMES < this.nextSeq; index++) {
      const chunk = this.#chunks.get(index) ?? (this.#storage ? await attempt(() => this.#read(index)) : []);
      yield* chunk.filter((frame, place) => frame && index * CHUNK_FRAMES + place >= firstSeq);
    }
  }

  forgetBefore(seq) {
    const { progress } = this;
    while (progress.firstSeq < Math.min(seq, this.nextSeq)) {
      this.sizeBytes -= this.sizeOf(progress.firstSeq);
      this.#sizes.delete(progress.firstSeq);
      const index = chunkOf(progress.firstSeq++);
      if (index === chunkOf(progress.firstSeq)) continue;
      this.#chunks.delete(index);
      if (this.#storage) this.#dirty.add(index);
    }
    this.save();
  }

  /** Leave the session. The frames that are held become the first of the next. */
  startAnew() {
    const { session, firstSeq, earlierSessions } = this.progress;
    if (session) earlierSessions.push(session);
    Object.assign(this.progress, { session: null, resumeToken: null, lastEvent: -1, baseSeq: firstSeq });
    this.save();
  }

  /** Resolves once the storage has all that is held now. What it refuses stays in memory for the next try. */
  save() {
    if (!this.#storage || this.#closed) return this.#writing;
    this.#queued ??= this.#then(() => {
      this.#queued = null;
      return this.#write();
    });
    return this.#queued;
  }

  /** Let another stream have it. One with nothing to go on with is deleted. */
  close() {
    if (!this.length && !this.progress.session) return this.delete();
    this.save();
    this.#closed = true;
    return this.#writing.catch(() => {}).then(() => this.#release());
  }

  delete() {
    this.#closed = true;
    this.forgetBefore(this.nextSeq);
    if (!this.#storage) return Promise.resolve();
    return this.#then(async () => {
      const keys = await this.#storage.getAllKeys();
      // The progress goes last, so that no chunk is left without an owner.
      for (const key of keys.filter((key) => key.startsWith(`${this.#key}.`)))
        await this.#storage.removeItem(key);
      await this.#storage.removeItem(this.#key);
    }).finally(() => this.#release());
  }

  #count(seq, bytes) {
    this.#sizes.set(seq, bytes + OVERHEAD_BYTES);
    this.sizeBytes += bytes + OVERHEAD_BYTES;
  }

  #then(work) {
    const run = () => attempt(work);
    this.#writing = this.#writing.then(run, run);
    this.#writing.catch(() => {}); // only those who wait for a write are told that it failed
    return this.#writing;
  }

  async #write() {
    if (!this.#unlock) await this.#lock();
    const [dirty, first] = [[...this.#dirty].sort((a, b) => a - b), chunkOf(this.progress.firstSeq)];
    await this.#storage.setItem(this.#key, JSON.stringify(this.progress));
    for (const index of dirty) {
      const [key, frames] = [`${this.#key}.${index}`, this.#chunks.get(index)];
      const count = frames?.length;
      if (index < first) await this.#storage.removeItem(key);
      else if (frames) await this.#storage.setItem(key, Array.from(frames, toBase64).join());
      if (index >= first && (!frames || this.#chunks.get(index)?.length !== count)) continue; // changed meanwhile
      this.#dirty.delete(index);
      if (count === CHUNK_FRAMES) this.#chunks.delete(index);
    }
  }

  async #read(index) {
    const text = await this.#storage.getItem(`${this.#key}.${index}`);
    return text ? text.split(",").map(fromBase64) : [];
  }

  async #restore(server) {
    try {
      Object.assign(this.progress, JSON.parse(await this.#storage.getItem(this.#key)));
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
    if (this.progress.server !== server) return false;
    const { firstSeq } = this.progress;
    const keys = (await this.#storage.getAllKeys()).filter((key) => key.startsWith(`${this.#key}.`));
    this.nextSeq = firstSeq;
    for (const index of keys.map((key) => Number(key.slice(this.#key.length + 1))).sort((a, b) => a - b)) {
      (await this.#read(index)).forEach((frame, place) => {
        const seq = index * CHUNK_FRAMES + place;
        if (seq < firstSeq || !frame) return;
        this.#count(seq, frame.byteLength);
        this.nextSeq = seq + 1;
      });
    }
    const last = chunkOf(this.nextSeq);
    this.#chunks.set(last, (await this.#read(last)).slice(0, this.nextSeq % CHUNK_FRAMES));
    return true;
  }

  async #lock() {
    if (held.has(this.#key)) return false;
    held.add(this.#key);
    this.#unlock = this.#storage.lock ? await this.#storage.lock(this.#key).catch(() => null) : () => {};
    if (!this.#unlock) held.delete(this.#key);
    return Boolean(this.#unlock);
  }

  async #release() {
    const unlock = this.#unlock;
    if (!unlock) return;
    this.#unlock = null;
    held.delete(this.#key);
    await unlock();
  }
}

async function attempt(work) {
  try {
    return await work();
  } catch (error) {
    throw new StreamError("outbox_failed", `Cannot use the storage: ${error?.message || error?.name}`);
  }
}

function toBase64(frame) {
  const bytes = new Uint8Array(frame ?? 0);
  let text = "";
  for (let at = 0; at < bytes.length; at += 4096)
    text += String.fromCharCode(...bytes.subarray(at, at + 4096));
  return btoa(text);
}

/** Undefined for text that is no whole frame. */
function fromBase64(text) {
  try {
    const frame = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
    return isWhole(frame) ? frame : undefined;
  } catch {
    return undefined;
  }
}
