import { beforeAll, expect, test } from "vitest";
import { newName, useAdminServer } from "./admin-server.ts";
import { createSamples } from "./sample-requests.ts";

const cursorOf = (key) => Buffer.from(JSON.stringify(key)).toString("base64url");
const EDGES_OF_TIME = ["0000-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59"];
const BAD_VALUES = [null, 1e308, "x".repeat(3000), "\ud800", ["__proto__"], { constructor: [] }];
const BAD_TEXTS = ["%00", "%E0%A4", "__proto__", "x".repeat(3000), "%F4%8F%BF%BF"];

const server = useAdminServer();
beforeAll(() => server.api.post("/apis", { name: "spare", audience: "urn:example:spare" }));

test("no bad value, in any field or parameter of any operation, makes the server fail", async () => {
  const samples = createSamples(server.document, "fuzz");
  const failures = [];
  const attempt = (label, request) =>
    server.api.send(...request).catch(({ message }) => failures.push(`${label}: ${message.slice(0, 200)}`));

  for (const operation of samples.operations) {
    const [method, path, body] = samples.requestFor(operation);
    const tries = operation.parameters.flatMap(({ name, in: place }) => {
      const cursors = name === "cursor" ? [[], ["x"], ["9".repeat(30), "", "", ""], [1], ["\0"]].map(cursorOf) : [];
      const times = ["since", "until"].includes(name) ? EDGES_OF_TIME.map(encodeURIComponent) : [];
      return [...BAD_TEXTS, ...cursors, ...times].map((text) =>
        attempt(
          name,
          place === "path" ? samples.requestFor(operation, { [name]: text }) : [method, `${path}?${name}=${text}`],
        ),
      );
    });
    await Promise.all(tries);
    for (const name of Object.keys(operation.requestBody?.content["application/json"].schema.properties ?? {})) {
      // A new name each time, or a request would get no further than "it exists already".
      const fresh = () => ({
        ...createSamples(server.document, newName("fuzz")).requestFor(operation)[2],
        ...(body?.owner && { owner: body.owner }),
      });
      const values = name === "expires_at" ? [...BAD_VALUES, ...EDGES_OF_TIME] : BAD_VALUES;
      await Promise.all(values.map((value) => attempt(name, [method, path, { ...fresh(), [name]: value }])));
    }
    samples.keep(operation, await server.api.send(method, path, body));
  }
  expect(failures).toEqual([]);
}, 300_000);
