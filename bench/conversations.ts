import { Agent, type IncomingHttpHeaders, request } from "node:http";
import { CONNECTIONS, cpuSeconds, type Measurement, summarize } from "./load.ts";
import type { Server } from "./rig.ts";

/** Work in which each request depends on an earlier answer. */
export interface Conversation {
  name: string;
  server: Server;
  /** Does one piece of work, and throws at a wrong answer. */
  once(): Promise<void>;
  /** The checks that cost too much to make during a round. */
  verify?(): Promise<void>;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
}

const SILENCE_MS = 30_000;
// With a timeout, it heeds a server's Keep-Alive header and never reuses a connection that is about to be closed.
const agent = new Agent({ keepAlive: true, timeout: SILENCE_MS });

/** A POST where there is a body. `fetch` costs several times as much, on the core that PostgreSQL needs. */
export function send(url: string, headers: Record<string, string>, body?: string): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const sent = request(url, { agent, method: body === undefined ? "GET" : "POST", headers, family: 4 }, (answer) => {
      let text = "";
      answer.setEncoding("utf8").on("error", reject);
      answer.on("data", (chunk) => {
        text += chunk;
      });
      answer.on("end", () => resolve({ status: Number(answer.statusCode), headers: answer.headers, body: text }));
    });
    sent.on("timeout", () => sent.destroy(new Error(`${url} did not answer`)));
    sent.on("error", reject).end(body);
  });
}

/** As `applyLoad`. A whole piece of work counts as one request. */
export async function converse(
  { server, once, verify }: Conversation,
  { duration }: { duration: number },
  stopping: AbortSignal,
): Promise<Measurement> {
  const latenciesMs: number[] = [];
  const start = { at: performance.now(), cpu: cpuSeconds(server.pid) };
  const repeat = async (): Promise<void> => {
    for (let at = start.at; at - start.at < duration * 1000; at = performance.now()) {
      stopping.throwIfAborted();
      await once();
      latenciesMs.push(performance.now() - at);
    }
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, repeat));
  const measured = summarize(server, start, latenciesMs);
  await verify?.();
  return measured;
}
