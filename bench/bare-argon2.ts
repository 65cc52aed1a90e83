// Verifies the password in a request's body against one hash, and does nothing else.
import { text } from "node:stream/consumers";
import argon2 from "argon2";
import { listenOnLoopback } from "./script-server.ts";

const hash = String(process.argv[2]);
const { server, origin: issuer } = await listenOnLoopback();
// One at a time: on one core, several would only push each other out of its cache.
let last = Promise.resolve(false);
server.on("request", async (request, response) => {
  const password = await text(request);
  last = last.then(() => argon2.verify(hash, password));
  response.end(String(await last));
});
console.log(JSON.stringify({ issuer }));
