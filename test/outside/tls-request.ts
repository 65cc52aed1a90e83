import { once } from "node:events";
import { request } from "node:https";
import { text } from "node:stream/consumers";

/** A request to loopback on a connection of its own, with a client certificate if one is given. */
export async function sendOverTls({ port, authority, certificate, path, headers, form }) {
  const outgoing = request({
    host: "127.0.0.1",
    port,
    path,
    agent: false,
    ca: authority.cert,
    cert: certificate?.cert,
    key: certificate?.key,
    method: form ? "POST" : "GET",
    headers: { ...(form && { "content-type": "application/x-www-form-urlencoded" }), ...headers },
  });
  const [response] = await once(outgoing.end(form && String(new URLSearchParams(form))), "response");
  const body = await text(response);
  return { status: response.statusCode, body: body.startsWith("{") ? JSON.parse(body) : body };
}
