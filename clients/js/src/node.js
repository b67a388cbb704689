/** Node's storage for outboxes: a file for each key. */

import { mkdir, open, readFile, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";

// Written aside and then renamed, so that a crash leaves the old value or the new.
const UNFINISHED = "~";

export function fileStorage(folder) {
  const pathOf = (key) => join(folder, encodeURIComponent(key));
  const ifMissing = (value) => (error) => (error.code === "ENOENT" ? value : Promise.reject(error));
  return {
    async getAllKeys() {
      const names = await readdir(folder).catch(ifMissing([]));
      return names.filter((name) => /^[\w.-]+$/.test(name));
    },
    getItem: (key) => readFile(pathOf(key), "utf8").catch(ifMissing(null)),
    async setItem(key, value) {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      const file = await open(pathOf(key) + UNFINISHED, "w", 0o600);
      try {
        await file.writeFile(value);
        await file.sync();
      } finally {
        await file.close();
      }
      await rename(pathOf(key) + UNFINISHED, pathOf(key));
    },
    async removeItem(key) {
      for (const ending of [UNFINISHED, ""]) await rm(pathOf(key) + ending, { force: true });
    },
  };
}
