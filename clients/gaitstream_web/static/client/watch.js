/** Follow a session from another device. */

import { Link, deliver, socketUrl } from "./link.js";

/**
 * Receive a session's events, first the past ones and then the live ones, each once. It reconnects by
 * itself until the summary arrives, an error stops it, or `stop` is called.
 *
 * @param {string} server The server's address.
 * @param {string} session The session's id.
 * @param {object} [options]
 * @param {string} [options.key] A key; a phone token cannot watch.
 * @param {(event: object) => void} [options.onEvent]
 * @param {(session: object) => void} [options.onSession] Called on each connection.
 * @param {(summary: object) => void} [options.onSummary]
 * @param {(status: "live" | "reconnecting") => void} [options.onStatus]
 * @param {(error: Error) => void} [options.onError]
 * @returns {{stop: () => void}}
 */
export function watch(server, session, { key, onEvent, onSession, onSummary, onStatus, onError } = {}) {
  const url = socketUrl(server, `/v1/sessions/${encodeURIComponent(session)}/live`);
  // A browser cannot set a header on a socket, and a key in the URL would reach the logs of proxies.
  const protocols = key ? ["gaitstream", `bearer.${key}`] : [];
  let after = -1;
  const link = new Link({
    dial: () => new WebSocket(`${url}?after=${after}`, protocols),
    onEvents(events) {
      after = link.lastEvent;
      link.resetBackoff();
      deliver(onEvent, events);
    },
    onMessage({ type, ...fields }) {
      if (type === "session") {
        deliver(onSession, [fields]);
        deliver(onStatus, ["live"]);
      } else if (type === "summary") {
        link.close();
        deliver(onSummary, [fields]);
      }
    },
    onLost() {
      deliver(onStatus, ["reconnecting"]);
      return true;
    },
    onFatal: (error) => deliver(onError, [error]),
  });
  return { stop: () => link.close() };
}
