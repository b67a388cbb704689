/** The browser's motion sensors, as samples in Android's axes and units. */

import { StreamError } from "./errors.js";

const RADIANS_PER_DEGREE = Math.PI / 180;
const FIRST_READING_MS = 3000;
// Well above a timer's jitter and any correction of the wall clock that is not worth a gap.
const SLEEP_MS = 1000;

export async function readMotion(onSamples, { frameS = 0.25 } = {}) {
  // Both are asked for before anything is awaited: Safari grants them only while the tap lasts.
  const [permission, screen] = [askPermission(), keepAwake()];
  let stopReading;
  try {
    await permission;
    stopReading = await readFrames(onSamples, frameS);
  } catch (error) {
    screen.release();
    throw error;
  }
  await screen.hold();
  return {
    get awake() {
      return screen.isHeld();
    },
    stop() {
      screen.release();
      stopReading();
    },
  };
}

/** Resolves at the first reading, with a function that stops. */
async function readFrames(onSamples, frameS) {
  // iOS reports acceleration with the sign opposite to the standard's. Its rotation is not affected.
  const sign = isAppleTouchDevice() ? -1 : 1;
  const clock = epochClock();
  let frame = { acc: [], gyro: [] };
  let sensed;

  function flush() {
    const full = frame;
    frame = { acc: [], gyro: [] };
    if (full.acc.length) onSamples(full);
  }

  function read({ accelerationIncludingGravity: a, rotationRate: r, timeStamp }) {
    if (!a || ![a.x, a.y, a.z].every(Number.isFinite)) return;
    const t = clock(timeStamp);
    if (frame.acc.length && t - frame.acc[0][0] >= frameS) flush();
    frame.acc.push([t, sign * a.x, sign * a.y, sign * a.z]);
    // In a rotation rate, unlike in an orientation, alpha is about x.
    const degreesPerS = [r?.alpha, r?.beta, r?.gamma];
    if (degreesPerS.every(Number.isFinite)) {
      frame.gyro.push([t, ...degreesPerS.map((rate) => rate * RADIANS_PER_DEGREE)]);
    }
    sensed(true);
  }

  const hasSensors = await new Promise((resolve) => {
    sensed = resolve;
    addEventListener("devicemotion", read);
    setTimeout(resolve, FIRST_READING_MS, false);
  });
  if (!hasSensors) {
    removeEventListener("devicemotion", read);
    throw new StreamError(
      "no_sensors",
      "This device gives no motion data. Open the page on a phone, and allow motion sensors for this site.",
    );
  }
  document.addEventListener("visibilitychange", flush);
  return () => {
    removeEventListener("devicemotion", read);
    document.removeEventListener("visibilitychange", flush);
    flush();
  };
}

async function askPermission() {
  if (!isSecureContext) {
    throw new StreamError(
      "insecure_context",
      "Browsers give motion data only over HTTPS. Start the server with `gaitstream serve --lan` and open its link.",
    );
  }
  if (typeof globalThis.DeviceMotionEvent?.requestPermission !== "function") return;
  if ((await DeviceMotionEvent.requestPermission().catch(() => "denied")) !== "granted") {
    throw new StreamError(
      "permission_denied",
      "Motion access was refused. Close and reopen the browser, then tap Start and choose Allow.",
    );
  }
}

function isAppleTouchDevice() {
  const { userAgent, maxTouchPoints } = navigator;
  // An iPad calls itself a Mac, and no Mac has a touch screen.
  return /iPhone|iPad|iPod/.test(userAgent) || (/Macintosh/.test(userAgent) && maxTouchPoints > 1);
}

/** Epoch seconds for event stamps. The page's clock may stop while the phone sleeps; that must be a gap. */
function epochClock() {
  let originMs = Date.now() - performance.now();
  return (stampMs) => {
    const nowOriginMs = Date.now() - performance.now();
    if (nowOriginMs - originMs > SLEEP_MS) originMs = nowOriginMs;
    return (originMs + stampMs) / 1000;
  };
}

/** Hold a wake lock. The browser takes it away whenever the page is hidden, so it is asked for again. */
function keepAwake() {
  let lock = null;
  let wanted = true;
  let asked = request();
  const isHeld = () => Boolean(lock && !lock.released);
  const hold = () => (asked = asked.then(() => isHeld() || request()));
  async function request() {
    if (document.hidden || !wanted) return;
    lock = await navigator.wakeLock?.request("screen").catch(() => null);
    if (!wanted) lock?.release();
  }
  document.addEventListener("visibilitychange", hold);
  return {
    isHeld,
    hold,
    release() {
      wanted = false;
      document.removeEventListener("visibilitychange", hold);
      lock?.release();
    },
  };
}
