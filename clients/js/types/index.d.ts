import type { GaitEvent, Summary, WalkTestResult } from "./events.js";

export type * from "./events.js";

/** Rows in Android's axes and units. Each starts with its time in seconds, best since 1970. */
export interface Samples {
  /** `[t, x, y, z]` in m/s², with gravity: z is +9.81 lying face up. */
  acc?: number[][];
  /** `[t, x, y, z]` in rad/s. */
  gyro?: number[][];
  /** `[t, lux]` */
  light?: number[][];
  /** `[t, cm]` */
  proximity?: number[][];
  /** `[t, hPa]` */
  pressure?: number[][];
}

export interface Labels {
  person?: string | null;
  pose?: string | null;
  activity?: string | null;
  side?: string | null;
  true_steps?: number | null;
  true_distance_m?: number | null;
  simulated?: boolean | null;
}

/** The fields of the `start` message. */
export interface Start {
  walker?: string | null;
  height_m?: number | null;
  sex?: "female" | "male" | "F" | "M" | null;
  identify?: boolean | null;
  step_length?: string | null;
  keep_samples?: boolean | null;
  labels?: Labels | null;
  track?: boolean | null;
  test?: WalkTestResult["name"] | null;
  course_m?: number | null;
  test_s?: number | null;
}

/** Where frames wait. React Native's AsyncStorage and `expo-sqlite/kv-store` fit as they are. */
export interface OutboxStorage {
  getAllKeys(): Promise<readonly string[]>;
  getItem(key: string): Promise<string | null>;
  setItem(key: string, value: string): Promise<unknown>;
  removeItem(key: string): Promise<unknown>;
  /** For a storage that programs share. Resolves with a function that lets go, or null if another has it. */
  lock?(key: string): Promise<(() => unknown) | null>;
}

/** A class like the browser's `WebSocket`, such as that of the package ws. */
export type SocketClass = new (url: string, protocols?: string[]) => object;

export type Status = "idle" | "connecting" | "live" | "reconnecting" | "finished" | "failed";

export interface StreamOptions extends Start {
  /** A phone's token, or a function that fetches one for each connection. */
  token?: string | null | (() => string | Promise<string>);
  /** Called with each event, once and in order. After a restart of the app, the last few may come again. */
  onEvent?: (event: GaitEvent) => void;
  /** Called when `status` changes. "reconnecting" and "failed" come with their cause. */
  onStatus?: (status: Status, cause?: StreamError) => void;
  /** Keeps frames across restarts of the app. Without it they wait in memory. */
  storage?: OutboxStorage;
  /** Whether to keep trying the first connection. By default only a stream with a `storage` does. */
  startOffline?: boolean;
  /** Frames beyond it are dropped: 32 MiB, or 256 MiB with a `storage`. */
  maxBufferBytes?: number;
  /** A server that owes an answer for this long is taken as lost: 20. */
  silenceS?: number;
  WebSocket?: SocketClass;
}

/** Something cannot go on. `code` is stable; `message` names the cause and the fix. */
export class StreamError extends Error {
  constructor(code: string, message: string);
  code: string;
}

/** One stream to a server, which outlives lost connections and restarts of either end. */
export class Stream {
  constructor(server: string, options?: StreamOptions);
  /** The streams to a server that were left unfinished in a storage, oldest first. Finish or close each. */
  static unsent(server: string, options: StreamOptions & { storage: OutboxStorage }): Promise<Stream[]>;

  readonly status: Status;
  readonly session: string | null;
  readonly walker: string | null;
  /** When it was made, in ISO 8601. */
  readonly startedAt: string;
  /** The room taken by frames that are not yet acknowledged. */
  readonly bufferedBytes: number;
  /** Frames that `send` could not keep. The server sees a gap. */
  readonly droppedFrames: number;
  readonly summary: Summary | null;
  readonly error: StreamError | null;

  /** Resolves when the session has started or, with `startOffline`, the first try has failed. */
  open(): Promise<this>;
  /** Queue samples of any length, opening the stream if need be. False if it is full or has failed. */
  send(samples: Samples): boolean;
  /** Resolves when the storage has all that was queued. If it rejects, those frames wait in memory. */
  stored(): Promise<void>;
  /** Send what is left, however long that takes. `labels` are those known only after the walk. */
  finish(last?: { labels?: Labels }): Promise<Summary>;
  /** The rows that the server has not confirmed, to save after a failure. */
  unacknowledged(): Promise<Samples>;
  /** Drop the connection, and leave the rest in the storage for `Stream.unsent`. */
  close(): Promise<void>;
  /** Drop the connection, and delete what has not been sent. */
  discard(): Promise<void>;
}

/** Keeps outboxes in the browser's IndexedDB. Tabs can share it. */
export function indexedDbStorage(name?: string): OutboxStorage;

/**
 * Read the browser's accelerometer and gyroscope, and keep the screen on. Call it from a tap: iOS asks for
 * permission only then. It resolves at the first reading, or rejects with the code `insecure_context`,
 * `permission_denied` or `no_sensors`. `awake` says whether the screen is being kept on.
 */
export function readMotion(
  onSamples: (samples: Samples) => void,
  options?: { frameS?: number },
): Promise<{ stop(): void; readonly awake: boolean }>;

export interface ExpoSensor<Reading> {
  isAvailableAsync(): Promise<boolean>;
  setUpdateInterval(intervalMs: number): void;
  addListener(listener: (reading: Reading & { timestamp: number }) => void): { remove(): void };
}

/**
 * Read those of `expo-sensors` that are given and that the phone has. `platform` is `Platform.OS`. It
 * resolves at the first reading, or rejects with the code `no_sensors`.
 */
export function readExpoSensors(
  sensors: {
    Accelerometer: ExpoSensor<{ x: number; y: number; z: number }>;
    Gyroscope?: ExpoSensor<{ x: number; y: number; z: number }>;
    Barometer?: ExpoSensor<{ pressure: number }>;
    LightSensor?: ExpoSensor<{ illuminance: number }>;
  },
  platform: string,
  onSamples: (samples: Samples) => void,
  options?: { frameS?: number },
): Promise<{ stop(): void }>;

export interface WatchOptions {
  /** A key; a phone's token cannot watch. */
  key?: string | null;
  onEvent?: (event: GaitEvent) => void;
  /** Called on each connection, with the session as `GET /v1/sessions/{id}` gives it. */
  onSession?: (session: Record<string, unknown>) => void;
  onSummary?: (summary: Summary) => void;
  onStatus?: (status: "live" | "reconnecting", cause?: StreamError) => void;
  onError?: (error: StreamError) => void;
  WebSocket?: SocketClass;
}

/** Receive a session's past events and then its live ones, each once, until its summary or an error. */
export function watch(server: string, session: string, options?: WatchOptions): { stop(): void };

/** One binary frame, for a transport of your own. */
export function encodeFrame(seq: number, samples: Samples): ArrayBuffer;
