/** The binary frame of /v1/stream. */

const SENSORS = Object.entries({ acc: 4, gyro: 4, light: 2, proximity: 2, pressure: 2 });
const HEADER_BYTES = 20;
const PRESSURE_TAG = 0x5052; // "PR"
const MAX_SENSOR_ROWS = 65535;
// Short frames keep float32 times exact to a microsecond, and stay far below the server's limits.
const MAX_FRAME_S = 5;
const MAX_FRAME_ROWS = 5000;

/**
 * Pack samples: a little-endian header (seq, four row counts, t0), then float32 rows timed from t0.
 * Only if there is air pressure, a block follows: the letters PR, a row count, and its rows.
 */
export function encodeFrame(seq, samples) {
  const sensors = checked(samples);
  const [counted, pressure] = [sensors.slice(0, -1), sensors.at(-1)];
  if (sensors.some(({ rows }) => rows.length > MAX_SENSOR_ROWS)) {
    throw new RangeError(`A frame holds at most ${MAX_SENSOR_ROWS} rows of a sensor.`);
  }
  const t0 = middleTime(counted) ?? middleTime([pressure]) ?? 0;
  const values = sensors.reduce((sum, { rows, width }) => sum + width * rows.length, 0);
  const view = new DataView(new ArrayBuffer(HEADER_BYTES + 4 * values + (pressure.rows.length ? 4 : 0)));
  view.setUint32(0, seq, true);
  view.setFloat64(12, t0, true);
  let offset = HEADER_BYTES;
  function write({ rows, width }) {
    for (const row of rows) {
      for (let column = 0; column < width; column++, offset += 4) {
        // Null is unknown, and must not turn into zero.
        view.setFloat32(offset, (row[column] ?? NaN) - (column ? 0 : t0), true);
      }
    }
  }
  counted.forEach((sensor, index) => {
    view.setUint16(4 + 2 * index, sensor.rows.length, true);
    write(sensor);
  });
  if (pressure.rows.length) {
    view.setUint16(offset, PRESSURE_TAG);
    view.setUint16(offset + 2, pressure.rows.length, true);
    offset += 4;
    write(pressure);
  }
  return view.buffer;
}

/** A frame as a server takes it whose `ready` does not list pressure among its `sensors`. */
export const withoutPressure = (frame) => frame.slice(0, blocksOf(frame)[3].end);

/** Whether a frame is as long as its counts of rows say. */
export const isWhole = (frame) =>
  frame.byteLength >= HEADER_BYTES && blocksOf(frame).at(-1).end === frame.byteLength;

/** The samples of a frame, without the sensors that it has no rows of. */
export function decodeFrame(frame) {
  const t0 = new DataView(frame).getFloat64(12, true);
  const samples = {};
  for (const { sensor, width, start, end } of blocksOf(frame)) {
    const view = new DataView(frame, start, end - start);
    for (let at = 0; at < view.byteLength; at += 4 * width) {
      const value = (_, column) => view.getFloat32(at + 4 * column, true) + (column ? 0 : t0);
      (samples[sensor] ??= []).push(Array.from({ length: width }, value));
    }
  }
  return samples;
}

/** Where each sensor's rows lie in a frame, in bytes. */
function blocksOf(frame) {
  const view = new DataView(frame);
  let end = HEADER_BYTES;
  return SENSORS.flatMap(([sensor, width], index) => {
    if (sensor === "pressure" && frame.byteLength < end + 4) return [];
    const [countAt, start] = sensor === "pressure" ? [end + 2, end + 4] : [4 + 2 * index, end];
    end = start + 4 * width * view.getUint16(countAt, true);
    return { sensor, width, start, end };
  });
}

/** Cut samples into consecutive pieces of at most `frameS` seconds. Every row is kept, in order. */
export function* cutFrames(samples, frameS = MAX_FRAME_S) {
  const cursors = checked(samples).map(({ sensor, rows }) => ({ sensor, rows, at: 0 }));
  const timeAt = ({ rows, at }) => (Number.isFinite(rows[at][0]) ? rows[at][0] : -Infinity);
  for (;;) {
    const unfinished = cursors.filter(({ rows, at }) => at < rows.length);
    if (!unfinished.length) return;
    const startS = Math.min(...unfinished.map(timeAt));
    const frame = {};
    for (const cursor of unfinished) {
      const first = cursor.at;
      const last = Math.min(cursor.rows.length, first + MAX_FRAME_ROWS);
      while (cursor.at < last && timeAt(cursor) <= startS + frameS) cursor.at++;
      frame[cursor.sensor] = cursor.rows.slice(first, cursor.at);
    }
    yield frame;
  }
}

// The middle one, because one stale stamp as the origin would cost all the others their precision.
function middleTime(sensors) {
  const times = sensors.flatMap(({ rows }) => rows.map((row) => row[0])).filter(Number.isFinite);
  return times.sort((a, b) => a - b)[times.length >> 1];
}

function checked(samples) {
  return SENSORS.map(([sensor, width]) => {
    const rows = samples[sensor] ?? [];
    if (Array.isArray(rows) && rows.every((row) => row?.length === width)) return { sensor, width, rows };
    // Apps have been free to pass a `pressure` of their own beside the motion.
    if (sensor === "pressure" && samples.acc) return { sensor, width, rows: [] };
    throw new TypeError(
      `'${sensor}' must be an array of rows of ${width} numbers, each starting with its time.`,
    );
  });
}
