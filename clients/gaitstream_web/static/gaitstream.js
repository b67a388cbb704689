/**
 * The gaitstream client for browsers. These exports are its public interface.
 *
 *     import { Stream, readMotion } from "/static/gaitstream.js";
 *
 *     const stream = new Stream(location.origin, { onEvent: console.log });
 *     const motion = await readMotion((samples) => stream.send(samples)); // from a tap
 *     ...
 *     motion.stop();
 *     const summary = await stream.finish();
 */
export { StreamError } from "./client/link.js";
export { encodeFrame } from "./client/frames.js";
export { readMotion } from "./client/motion.js";
export { Stream } from "./client/stream.js";
export { watch } from "./client/watch.js";
