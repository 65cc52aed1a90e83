import { CLIENT_SECRET } from "./blog-config.ts";

export const ALGORITHMS = ["RS256", "ES256", "PS256", "EdDSA"];

/** Gives a config an API for each algorithm, and a machine client of it. Both are named by `clientFor`. */
export function addEveryAlgorithm({ apis, clients }) {
  for (const alg of ALGORITHMS) {
    const name = clientFor(alg);
    apis[name] = { audience: `urn:example:${name}`, signing_alg: alg };
    clients[name] = { type: "machine", secret: CLIENT_SECRET, apis: [name] };
  }
}

export const clientFor = (alg) => alg.toLowerCase();
