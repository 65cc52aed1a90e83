import { once } from "node:events";
import { connect, createServer } from "node:net";

/**
 * Stands between a server and the tests' PostgreSQL, and notes each statement that passes. `cut` drops every
 * connection, `stall` keeps them open and silent, and `mend` ends either.
 */
export async function startDatabaseRelay(databaseUrl) {
  const url = new URL(databaseUrl);
  const [host, port] = [url.searchParams.get("host"), Number(url.searchParams.get("port"))];
  const database = host.startsWith("/") ? { path: `${host}/.s.PGSQL.${port}` } : { host, port };
  const sockets = new Set();
  const statements = [];
  let state = "open";

  const relay = createServer((near) => {
    if (state === "cut") return near.destroy();
    const far = connect(database);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("data", (bytes) => state === "open" && to.write(bytes));
      from.on("error", () => {});
      from.on("close", () => {
        sockets.delete(from);
        to.destroy();
      });
    }
    near.on("data", readStatements(statements));
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  url.searchParams.set("host", "127.0.0.1");
  url.searchParams.set("port", relay.address().port);

  const dropAll = (next) => {
    state = next;
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: url.href,
    statements,
    cut: () => dropAll("cut"),
    stall() {
      state = "stalled";
    },
    mend: () => state !== "open" && dropAll("open"),
    async close() {
      dropAll("cut");
      await once(relay.close(), "close");
    },
  };
}

/** In PostgreSQL's protocol each message is a type letter, a length and a body. The first has no letter. */
function readStatements(statements) {
  let pending = Buffer.from("-");
  return (bytes) => {
    pending = Buffer.concat([pending, bytes]);
    while (pending.length >= 5 && pending.length > pending.readUInt32BE(1)) {
      const end = 1 + pending.readUInt32BE(1);
      const [first, second] = pending.toString("utf8", 5, end).split("\0");
      const type = pending.toString("latin1", 0, 1);
      if (type === "Q") statements.push(first);
      if (type === "P") statements.push(second);
      pending = pending.subarray(end);
    }
  };
}
