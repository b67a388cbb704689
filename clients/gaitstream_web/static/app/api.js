/** The HTTP API, and the key or token that this tab holds. */

import { plainly } from "./errors.js";

const STORED = "gaitstream.credential";
/** The browser's time zone, in which the server is asked for days and reports. */
export const TZ = Intl.DateTimeFormat().resolvedOptions().timeZone;

export const access = {
  /** A key, a phone token or null. Kept for this tab only. */
  credential: sessionStorage.getItem(STORED),
  /** "full", "phone" (may only stream) or "none". */
  level: "none",
  /** Why the credential was refused, if it was. */
  refusal: null,
};

export function useCredential(credential) {
  access.credential = credential;
  if (credential) sessionStorage.setItem(STORED, credential);
  else sessionStorage.removeItem(STORED);
}

/** Ask the server what this tab may do. */
export async function checkAccess() {
  try {
    await call("/v1/access");
    Object.assign(access, { level: "full", refusal: null });
  } catch (error) {
    if (error.code === "forbidden") Object.assign(access, { level: "phone", refusal: null });
    else if (error.status === 401)
      Object.assign(access, { level: "none", refusal: access.credential && error.message });
    else throw error;
  }
}

/** Whether the server made its certificate itself, as `serve --lan` does. */
export const hasOwnCertificate = async () =>
  location.protocol === "https:" && (await fetch("/certificate.crt").catch(() => ({}))).ok;

/** A tag for paths, which escapes each value: path`/v1/walkers/${name}`. */
export const path = (parts, ...names) => String.raw(parts, ...names.map(encodeURIComponent));

/** Make a request and return its response. A problem document is thrown with its `code` and `status`. */
export async function request(url, { method = "GET", query = {}, json, body, signal } = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)).toString();
  const headers = {};
  if (access.credential) headers.Authorization = `Bearer ${access.credential}`;
  if (json !== undefined) [headers["Content-Type"], body] = ["application/json", JSON.stringify(json)];
  let response;
  try {
    response = await fetch(search ? `${url}?${search}` : url, { method, headers, body, signal });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Error("Cannot reach the server. Check that it is running, then try again.");
  }
  if (response.ok) return response;
  const { detail, code } = await response.json().catch(() => ({}));
  const message = detail ?? `The server answered with status ${response.status}.`;
  throw Object.assign(new Error(plainly({ code, message })), { code, status: response.status });
}

/** Make a request and return its JSON. */
export async function call(url, options) {
  const response = await request(url, options);
  return response.status === 204 ? null : response.json();
}

/** Files as one multipart body. The server reads several as the folder of one recording. */
export function recordingBody(files) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  return body;
}
