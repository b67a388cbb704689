/** The sensors of `expo-sensors`, as samples in Android's axes and units, in Unix time. */

import { StreamError } from "./errors.js";

const GRAVITY_MPS2 = 9.80665;
const FIRST_READING_MS = 3000;
const PAUSE_S = 1;
const MAX_FRAME_ROWS = 1000;

export async function readExpoSensors(sensors, platform, onSamples, { frameS = 0.25 } = {}) {
  if (platform !== "android" && platform !== "ios") {
    throw new StreamError("no_sensors", "expo-sensors has other units on the web. Use readMotion there.");
  }
  // Expo gives acceleration in g, with each system's own sign.
  const scale = platform === "ios" ? -GRAVITY_MPS2 : GRAVITY_MPS2;
  // Android passes on a reading only when more than this has gone by, so 10 ms would halve 100 Hz.
  const motionMs = platform === "ios" ? 10 : 7;
  const kinds = [
    ["acc", sensors.Accelerometer, motionMs, ({ x, y, z }) => [scale * x, scale * y, scale * z]],
    ["gyro", sensors.Gyroscope, motionMs, ({ x, y, z }) => [x, y, z]],
    ["pressure", sensors.Barometer, 100, ({ pressure }) => [pressure]],
    ["light", sensors.LightSensor, 100, ({ illuminance }) => [illuminance]],
  ];
  const clock = epochClock();
  let frame = {};
  let sensed;
  const firstReading = new Promise((resolve) => (sensed = resolve));

  function flush() {
    const full = frame;
    frame = {};
    if (full.acc) onSamples(full);
  }

  function read(name, stampS, values) {
    if (!Number.isFinite(stampS)) return;
    const t = clock(stampS, name === "acc");
    if (t === null) return;
    const isDue = name === "acc" && frame.acc && t - frame.acc[0][0] >= frameS;
    if (isDue || frame[name]?.length >= MAX_FRAME_ROWS) flush();
    (frame[name] ??= []).push([t, ...values]);
    sensed(true);
  }

  const available = await Promise.all(kinds.map(([, sensor]) => sensor?.isAvailableAsync()));
  const subscriptions = kinds
    .filter((_, index) => available[index])
    .map(([name, sensor, intervalMs, convert]) => {
      sensor.setUpdateInterval(intervalMs);
      return sensor.addListener((reading) => read(name, reading.timestamp, convert(reading)));
    });
  function stop() {
    subscriptions.splice(0).forEach((subscription) => subscription.remove());
    flush();
  }

  const timer = setTimeout(sensed, available[0] ? FIRST_READING_MS : 0, false);
  const hasSensors = await firstReading;
  clearTimeout(timer);
  if (hasSensors) return { stop };
  stop();
  throw new StreamError(
    "no_sensors",
    "The accelerometer gives no readings with a timestamp. Use a real phone, and a recent expo-sensors.",
  );
}

/**
 * Stamps count from the phone's start, and on iOS stand still while it sleeps. They are tied to the wall
 * clock anew only after a pause in them: readings that a busy app gets late must keep their times.
 */
function epochClock() {
  let [offsetS, lastS] = [null, -Infinity];
  return (stampS, isAcceleration) => {
    if (isAcceleration) {
      const nowOffsetS = Date.now() / 1000 - stampS;
      if (stampS - lastS > PAUSE_S && (offsetS === null || nowOffsetS - offsetS > PAUSE_S))
        offsetS = nowOffsetS;
      lastS = stampS;
    }
    return offsetS === null ? null : stampS + offsetS;
  };
}
