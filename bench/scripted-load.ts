import { connect } from "node:net";
import { CONNECTIONS, cpuSeconds, type Measurement, summarize } from "./load.ts";
import type { Server } from "./rig.ts";

/** Many different POSTs to one route, each with the one answer that is right. */
export interface Script {
  name: string;
  server: Server;
  path: string;
  headers: Record<string, string>;
  /** Goes on from run to run. Bodies and answers are ASCII. */
  next(): { body: string; answer: string };
}

const SILENCE_MS = 10_000;

/**
 * As `applyLoad`, but on plain sockets. autocannon takes longer to build a new request than a bare route takes to
 * answer it, so it would set the baseline's rate, and flatter every ratio.
 */
export async function playScript(
  { name, server, path, headers, next }: Script,
  { duration }: { duration: number },
  stopping: AbortSignal,
): Promise<Measurement> {
  const { host, port } = new URL(server.issuer);
  const lines = Object.entries({ host, ...headers }).map(([header, value]) => `${header}: ${value}\r\n`);
  const head = `POST ${path} HTTP/1.1\r\n${lines.join("")}content-length: `;
  const latenciesMs: number[] = [];
  const [startedAt, cpuAtStart] = [performance.now(), cpuSeconds(server.pid)];

  const converse = (resolve: () => void, reject: (error: Error) => void): void => {
    const socket = connect({ host: "127.0.0.1", port: Number(port), noDelay: true, timeout: SILENCE_MS });
    let [sent, sentAt, received] = [next(), 0, ""];
    const send = (): void => {
      sentAt = performance.now();
      socket.write(`${head}${sent.body.length}\r\n\r\n${sent.body}`, "latin1");
    };
    socket.on("connect", send).on("error", reject);
    socket.on("timeout", () => socket.destroy(new Error(`${name} stopped answering`)));
    socket.on("close", () => reject(new Error(`${name} closed a connection`)));
    socket.on("data", (chunk: Buffer) => {
      received += chunk.toString("latin1");
      const body = findBody(received);
      if (body === undefined) return;
      const now = performance.now();
      latenciesMs.push(now - sentAt);
      if (!received.startsWith("HTTP/1.1 200 ") || body !== sent.answer) {
        socket.destroy(new Error(`${name} answered ${sent.body}\nnot with ${sent.answer} but with\n${received}`));
      } else if (now - startedAt >= duration * 1000 || stopping.aborted) {
        resolve();
        socket.destroy();
      } else {
        [sent, received] = [next(), ""];
        send();
      }
    });
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise<void>(converse)));
  stopping.throwIfAborted();
  return summarize(server, { at: startedAt, cpu: cpuAtStart }, latenciesMs);
}

/** Nothing until the whole answer has come. */
function findBody(answer: string): string | undefined {
  const start = answer.indexOf("\r\n\r\n") + 4;
  const length = Number(/\r\ncontent-length: (\d+)\r\n/i.exec(answer)?.[1]);
  return start >= 4 && answer.length >= start + length ? answer.slice(start) : undefined;
}
