/** The gaitstream client for browsers, React Native and Node. `types/index.d.ts` describes each export. */

export { StreamError } from "./errors.js";
export { readExpoSensors } from "./expo.js";
export { encodeFrame } from "./frames.js";
export { indexedDbStorage } from "./indexeddb.js";
export { readMotion } from "./motion.js";
export { Stream } from "./stream.js";
export { watch } from "./watch.js";
