/** The binary frame of /v1/stream. */

const SENSORS = Object.entries({ acc: 4, gyro: 4, light: 2, proximity: 2 });
const HEADER_BYTES = 20;
const MAX_SENSOR_ROWS = 65535;
// Short frames keep float32 times exact to a microsecond, and stay far below the server's limits.
const MAX_FRAME_S = 5;
const MAX_FRAME_ROWS = 5000;

/**
 * Pack samples: a little-endian header (seq, four row counts, t0), then float32 rows timed from t0.
 *
 * @param {number} seq
 * @param {{acc?: number[][], gyro?: number[][], light?: number[][], proximity?: number[][]}} samples
 * @returns {ArrayBuffer}
 */
export function encodeFrame(seq, samples) {
  check(samples);
  const times = allTimes(samples).sort((a, b) => a - b);
  // The middle time, because one stale stamp as the origin would cost all the others their precision.
  const t0 = times[times.length >> 1] ?? 0;
  const values = SENSORS.reduce((sum, [sensor, width]) => sum + width * (samples[sensor]?.length ?? 0), 0);
  const view = new DataView(new ArrayBuffer(HEADER_BYTES + 4 * values));
  view.setUint32(0, seq, true);
  view.setFloat64(12, t0, true);
  let offset = HEADER_BYTES;
  SENSORS.forEach(([sensor, width], index) => {
    const rows = samples[sensor] ?? [];
    if (rows.length > MAX_SENSOR_ROWS) {
      throw new RangeError(`A frame holds at most ${MAX_SENSOR_ROWS} rows of a sensor.`);
    }
    view.setUint16(4 + 2 * index, rows.length, true);
    for (const row of rows) {
      for (let column = 0; column < width; column++, offset += 4) {
        // Null is unknown, and must not turn into zero.
        view.setFloat32(offset, (row[column] ?? NaN) - (column ? 0 : t0), true);
      }
    }
  });
  return view.buffer;
}

/** Cut samples into consecutive pieces of at most `frameS` seconds. Every row is kept, in order. */
export function* cutFrames(samples, frameS = MAX_FRAME_S) {
  check(samples);
  const cursors = SENSORS.map(([sensor]) => ({ sensor, rows: samples[sensor] ?? [], at: 0 }));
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

function allTimes(samples) {
  return SENSORS.flatMap(([sensor]) => (samples[sensor] ?? []).map((row) => row[0])).filter(Number.isFinite);
}

function check(samples) {
  for (const [sensor, width] of SENSORS) {
    const rows = samples[sensor] ?? [];
    if (!Array.isArray(rows) || !rows.every((row) => row?.length === width)) {
      throw new TypeError(
        `'${sensor}' must be an array of rows of ${width} numbers, each starting with its time.`,
      );
    }
  }
}
