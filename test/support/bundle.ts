import { join } from "node:path";
import { build } from "vite";

const ROOT = join(import.meta.dirname, "../..");

/**
 * Joins the built server and the packages that every start loads into a few files in `outDir`. Finding and linking
 * their modules one by one is otherwise most of what a command costs. `outDir` must be two folders below the root, as
 * `dist/platform/` is, from where the server finds its views and migrations.
 */
export async function bundleServer(outDir) {
  await build({
    root: ROOT,
    configFile: false,
    envDir: false,
    publicDir: false,
    logLevel: "error",
    // These have native code or find files beside their own, or are loaded only on demand.
    ssr: { noExternal: true, external: ["argon2", "bcrypt", "node-pg-migrate", "mysql2", "nodemailer", "ioredis"] },
    build: {
      ssr: true,
      outDir,
      minify: false,
      target: "esnext",
      reportCompressedSize: false,
      // Errors are told apart by the names of their classes.
      rolldownOptions: {
        input: { main: "dist/main.js", host: "test/support/command-host.js" },
        output: { keepNames: true, chunkFileNames: "[name]-[hash].js" },
      },
    },
  });
  return { main: join(outDir, "main.js"), host: join(outDir, "host.js") };
}
