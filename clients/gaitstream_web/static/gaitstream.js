/** The gaitstream client, for a page that loads it from a server. `client/` is served from `clients/js/src`. */

export * from "./client/index.js";
