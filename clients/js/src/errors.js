/** Errors: the client's own, and those of an app's callbacks. */

/** Something cannot go on. `code` is stable; `message` names the cause and the fix. */
export class StreamError extends Error {
  constructor(code, message) {
    super(message);
    this.name = "StreamError";
    this.code = code;
  }
}

/** Call an app's callback. One that throws is reported, and costs the stream nothing. */
export function tell(callback, ...values) {
  try {
    callback?.(...values);
  } catch (error) {
    if (globalThis.reportError) reportError(error);
    else console.error(error);
  }
}
