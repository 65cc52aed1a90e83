import { expect, test } from "vitest";
import { freePort } from "../support/server.ts";
import { freePortPair, occupy, start } from "./demo-ports.ts";

test("busy ports that nobody chose are avoided, and each run has its own password", async () => {
  await occupy(4400);
  const { port } = await freePortPair();
  const unset = await start({ env: { PORT: undefined } });
  const chosen = await start({ env: { PORT: String(port) } });

  expect(unset.issuer).not.toBe("http://localhost:4400");
  expect(chosen.issuer).toBe(`http://localhost:${port}`);
  expect(chosen.app_url).not.toBe(`http://localhost:${port + 1}`);
  for (const { app_url } of [unset, chosen]) expect((await fetch(app_url)).status).toBe(200);
  expect(unset.password).not.toBe(chosen.password);
});

test("a PORT that is busy or no number stops the demo with one line", async () => {
  const port = await freePort();
  await occupy(port);
  await expect(start({ env: { PORT: String(port) } })).rejects.toThrow(/ended with 1: Port \d+ is in use.*\n$/);
  await expect(start({ env: { PORT: "http" } })).rejects.toThrow(/ended with 1: PORT is "http".*\n$/);
});
