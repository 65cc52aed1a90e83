import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { mayReach } from "./private-networks.ts";

export interface GuardedAnswer {
  status: number;
  body: string;
}

/** GETs a URL that a client has named, or POSTs a form to it. It follows no redirect. */
export type GuardedRequest = (url: string, form?: URLSearchParams) => Promise<GuardedAnswer>;

const TIMEOUT_MS = 5000;
const MAX_ANSWER_BYTES = 100_000;

/** Connects to the very addresses that it has checked, so a name that changes its answer gains nothing. */
export function createGuardedRequest(privateDestinations: () => readonly string[]): GuardedRequest {
  return async (url, form) => {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const { protocol, hostname } = new URL(url);
    const host = hostname.replace(/^\[|\]$/g, "");
    const found = await lookup(host, { all: true });
    const addresses = found.filter(({ address }) => mayReach(privateDestinations(), host, address));
    if (addresses.length === 0)
      throw new Error(`${host} is on a private network. To allow it, list it under settings.private_destinations.`);

    const request = (protocol === "https:" ? httpsRequest : httpRequest)(url, {
      method: form ? "POST" : "GET",
      headers: { accept: "application/json", ...(form && { "content-type": "application/x-www-form-urlencoded" }) },
      agent: false,
      signal,
      lookup: (_name, _options, done) => done(null, addresses),
    });
    // An error after the answer has begun also ends the reading of its body, which reports it.
    request.on("error", () => {});
    const [response] = (await once(request.end(form?.toString()), "response")) as [IncomingMessage];
    const chunks: Buffer[] = [];
    let received = 0;
    for await (const chunk of response as AsyncIterable<Buffer>) {
      received += chunk.length;
      if (received > MAX_ANSWER_BYTES) break;
      chunks.push(chunk);
    }
    return { status: response.statusCode ?? 0, body: Buffer.concat(chunks).toString() };
  };
}
