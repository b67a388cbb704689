/** A browser's storage for outboxes. */

const STORE = "outboxes";

export function indexedDbStorage(name = "gaitstream") {
  let opening = null;

  function open() {
    const request = indexedDB.open(name, 1);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    return new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result);
      request.onerror = () => reject(request.error);
    });
  }

  async function run(mode, ask) {
    try {
      const transaction = (await (opening ??= open())).transaction(STORE, mode, { durability: "strict" });
      const request = ask(transaction.objectStore(STORE));
      return await new Promise((resolve, reject) => {
        transaction.oncomplete = () => resolve(request.result ?? null);
        transaction.onabort = () => reject(transaction.error);
      });
    } catch (error) {
      // Safari closes the database of a page that has been in the background.
      opening?.then((database) => database.close()).catch(() => {});
      opening = null;
      throw error;
    }
  }

  /** Keeps other tabs off a stream. The browser lets go when the tab does, even if it crashes. */
  function lock(key) {
    return new Promise((resolve, reject) => {
      const hold = (granted) => (granted ? new Promise(release) : resolve(null));
      const release = (letGo) => resolve(() => (letGo(), held));
      const held = navigator.locks.request(key, { ifAvailable: true }, hold).catch(reject);
    });
  }

  return {
    getAllKeys: () => run("readonly", (store) => store.getAllKeys()),
    getItem: (key) => run("readonly", (store) => store.get(key)),
    setItem: (key, value) => run("readwrite", (store) => store.put(value, key)),
    removeItem: (key) => run("readwrite", (store) => store.delete(key)),
    lock: navigator.locks && lock,
  };
}
