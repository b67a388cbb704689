/** The JavaScript client, as `conducting.py` drives it. */

import { createInterface } from "node:readline";
import { Stream } from "gaitstream";
import { fileStorage } from "gaitstream/node";
import WebSocket from "ws";

const { url, outbox, tokens, max_bytes } = JSON.parse(process.argv[2]);
const say = (line) => console.log(JSON.stringify(line));
const options = {
  WebSocket,
  storage: fileStorage(outbox),
  token: () => (tokens.length > 1 ? tokens.shift() : tokens[0]),
  track: true,
  maxBufferBytes: max_bytes,
  onEvent: (event) => say({ event }),
  onStatus: (status, cause) => status === "failed" && say({ error: cause.code }),
};
const [stream = new Stream(url, options)] = await Stream.unsent(url, options);
stream.open();
for await (const line of createInterface({ input: process.stdin })) {
  const command = JSON.parse(line);
  if (command.finish) break;
  const kept = command.send.map((samples) => stream.send(samples));
  await stream.stored();
  say({ kept, buffered: stream.bufferedBytes });
}
await stream.finish().then((summary) => say({ summary }), stream.close.bind(stream));
process.stdin.destroy();
