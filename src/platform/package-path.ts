import { join } from "node:path";

/** The path of something that ships with the package, such as `views`. It is the same from `src/` and `dist/`. */
export function packagePath(...segments: string[]): string {
  return join(import.meta.dirname, "..", "..", ...segments);
}
