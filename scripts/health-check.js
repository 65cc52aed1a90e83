// The image's health check. It exits with 0 while the server that its environment describes is ready.
const TIMEOUT_MS = 8000;
const LOOPBACK = { "0.0.0.0": "127.0.0.1", "::": "::1" };

const { PORT, GATEHOUSE_HOST, GATEHOUSE_TLS_CERT, GATEHOUSE_TLS_CERT_FILE } = process.env;
const { get } = await import(GATEHOUSE_TLS_CERT || GATEHOUSE_TLS_CERT_FILE ? "node:https" : "node:http");
const host = GATEHOUSE_HOST?.trim() || "127.0.0.1";

function fail(reason) {
  console.error(`Gatehouse is not ready: ${reason}`);
  process.exit(1);
}

const options = {
  host: LOOPBACK[host] ?? host,
  port: PORT?.trim() || 4400,
  // It is served at the root too, whatever path the issuer has.
  path: "/readyz",
  agent: false,
  // The certificate names the public host, and nothing secret is sent.
  rejectUnauthorized: false,
  signal: AbortSignal.timeout(TIMEOUT_MS),
};
get(options, ({ statusCode }) => (statusCode === 200 ? process.exit(0) : fail(`it answered ${statusCode}`))).on(
  "error",
  (error) => fail(error.message || error.code),
);
