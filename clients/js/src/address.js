/** Where a server is, and why its socket would not open. */

import { StreamError } from "./errors.js";

const PROBE_TIMEOUT_MS = 3000;

/** A server's address as http(s), without a closing slash. It may be given as ws(s), or with /v1/stream. */
export function serverUrl(server) {
  // React Native's URL lacks most of its parts, and has no page to be relative to.
  const page = globalThis.document && globalThis.location?.href;
  const whole = page ? new URL(server, page).href : String(server);
  const [, secure, rest] = whole.match(/^(?:http|ws)(s?):\/\/([^/?#][^?#]*)/i) ?? [];
  if (!rest) throw new TypeError("A server's address is written like https://gait.example.org.");
  return `http${secure.toLowerCase()}://${rest.replace(/\/+$/, "").replace(/\/v1\/stream$/, "")}`;
}

export const unreachable = () => new StreamError("unreachable", "Cannot reach the server.");

/** A socket does not say why it failed to open, so the server is asked over HTTP. */
export async function whyNoSocket(server) {
  const answer = await probe(server, "cors");
  if (answer && answer.status < 500) {
    const { code, detail } = await answer.json().catch(() => ({}));
    if (code === "foreign_origin" || code === "foreign_host") return new StreamError(code, detail);
    if (!answer.ok)
      return new StreamError("refused", `${server} is no gaitstream server. Check the address.`);
    return new StreamError(
      "unreachable",
      "The server is up, but its WebSocket did not open. A proxy may not pass WebSockets on.",
    );
  }
  const origin = globalThis.document && globalThis.location?.origin;
  // The browser lets this one through whatever the origin, though it hides the answer.
  if (answer || !origin || server.startsWith(origin) || !(await probe(server, "no-cors")))
    return unreachable();
  return new StreamError(
    "foreign_origin",
    `The server is up, but refused this page. Add ${origin} to its GAITSTREAM_ALLOWED_ORIGINS, or make a key.`,
  );
}

async function probe(server, mode) {
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), PROBE_TIMEOUT_MS);
  try {
    return await fetch(`${server}/healthz`, { mode, signal: late.signal });
  } catch {
    return null;
  } finally {
    clearTimeout(timer);
  }
}
