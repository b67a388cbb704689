import type { OutboxStorage } from "./index.js";

/** Keeps outboxes in a folder that only its owner can read. Give each process a folder of its own. */
export function fileStorage(folder: string): OutboxStorage;
