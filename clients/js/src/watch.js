/** Follow a session from another device. */

import { serverUrl } from "./address.js";
import { tell } from "./errors.js";
import { Link, socketClass } from "./link.js";

export function watch(server, session, options = {}) {
  const { key, WebSocket, onEvent, onSession, onSummary, onStatus, onError } = options;
  let after = -1;
  const link = new Link({
    server: serverUrl(server),
    WebSocket: socketClass(WebSocket),
    path: () => `/v1/sessions/${encodeURIComponent(session)}/live?after=${after}`,
    // A browser cannot set a header on a socket, and a key in the URL would reach the logs of proxies.
    protocols: key ? ["gaitstream", `bearer.${key}`] : [],
    onMessage({ type, ...fields }) {
      if (type === "events") {
        link.resetBackoff();
        for (const event of fields.events.filter(({ id }) => id > after)) {
          after = event.id;
          tell(onEvent, event);
        }
      } else if (type === "session") {
        tell(onSession, fields);
        tell(onStatus, "live");
      } else if (type === "summary") {
        link.close();
        tell(onSummary, fields);
      }
    },
    onLost(cause) {
      tell(onStatus, "reconnecting", cause);
      return true;
    },
    onFatal: (error) => tell(onError, error),
  });
  return { stop: () => link.close() };
}
