import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";

/** A request that `fetch` would mend or refuse. A body with no `content-length` among the headers goes in chunks. */
export async function sendRaw(server, { method = "GET", path, headers, body }) {
  const framing = body !== undefined && !headers?.["content-length"] && { "transfer-encoding": "chunked" };
  const outgoing = request({
    host: "127.0.0.1",
    port: server.port,
    agent: false,
    method,
    path,
    // On a connection that closes, the answer to a request that is still being sent can be lost.
    headers: { connection: "keep-alive", ...framing, ...headers },
  });
  const [response] = await once(outgoing.end(body), "response");
  outgoing.on("error", () => {});
  const answer = { status: response.statusCode, headers: response.headers, text: await text(response).catch(() => "") };
  outgoing.destroy();
  return answer;
}
