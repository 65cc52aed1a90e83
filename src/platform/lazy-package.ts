import { createRequire } from "node:module";

/** Loads a package at its first use, for callers that cannot await. It spares start-up time and idle memory. */
export function lazyPackage<Exports>(name: string): () => Exports {
  let loaded: Exports | undefined;
  return () => {
    loaded ??= createRequire(import.meta.url)(name) as Exports;
    return loaded;
  };
}
