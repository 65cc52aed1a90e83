import { execFile } from "node:child_process";
import fs from "node:fs";
import { basename, delimiter, dirname, join, posix } from "node:path";
import { promisify } from "node:util";

const CHECKOUT = join(import.meta.dirname, "../..");
const NOBODY = 65_534;
const BASE = /^node:24-\w+-slim$/;
/** Where npm finds its registry and its cache. Whatever else `npm test` hands down would point it at the checkout. */
const NPM_SETTINGS = /^npm_config_(registry|cache|userconfig|globalconfig)$/i;

/** Stands in for the image's user, whose id may have no name here. Anyone but root stays who they are. */
export const UNPRIVILEGED = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};

/** Moves every absolute path in a text below `root`. */
export const below = (root, text) => text.replace(/(?<=^|[\s="'>])\/(?=\w)/g, `${root}/`);

/**
 * Follows a Dockerfile without a container engine. Each stage is a folder in `scratch`, and this machine with this
 * Node stands in for the base image. It throws on whatever it does not know, and returns the last stage.
 */
export async function buildImage(scratch, dockerfile = fs.readFileSync(join(CHECKOUT, "Dockerfile"), "utf8")) {
  const context = copyContext(join(scratch, "context"));
  const stages = [];
  for (const line of significantLines(dockerfile.replaceAll("\\\n", ""))) {
    const [, name, rest] = /^(\S+)\s*(.*)$/.exec(line);
    if (name === "FROM") stages.push(beginStage(join(scratch, `stage-${stages.length}`), rest));
    else if (Object.hasOwn(INSTRUCTIONS, name)) await INSTRUCTIONS[name](stages.at(-1), rest, { context, stages });
    else throw new Error(`unknown instruction: ${line}`);
  }
  return stages.at(-1);
}

const INSTRUCTIONS = {
  WORKDIR(stage, path) {
    stage.workdir = posix.resolve(stage.workdir, path);
    fs.mkdirSync(join(stage.root, stage.workdir), { recursive: true });
  },
  COPY(stage, text, { context, stages }) {
    const { flags, rest } = takeFlags(text, ["from", "chown"]);
    const from = flags.from ? stages.find(({ name }) => name === flags.from).root : context;
    const sources = rest.split(/\s+/);
    const target = sources.pop();
    for (const source of sources.map((path) => join(from, path))) {
      const name = target.endsWith("/") && fs.statSync(source).isFile() ? basename(source) : "";
      const path = posix.resolve(stage.workdir, target, name);
      fs.cpSync(source, join(stage.root, path), { recursive: true, verbatimSymlinks: true });
      if (flags.chown) stage.owners[path] = flags.chown;
    }
  },
  async RUN(stage, text) {
    if (stage.user) throw new Error("unknown instruction: RUN after USER");
    const npm = Object.fromEntries(Object.entries(process.env).filter(([name]) => NPM_SETTINGS.test(name)));
    await promisify(execFile)("/bin/sh", ["-c", below(stage.root, takeFlags(text, []).rest)], {
      cwd: join(stage.root, stage.workdir),
      env: { ...npm, npm_config_prefer_offline: "true", HOME: process.env.HOME, ...environmentOf(stage) },
    });
  },
  ENV(stage, text) {
    for (const pair of text.split(/\s+/)) {
      const [, name, value] = /^(\w+)=([^"'$\\]*)$/.exec(pair) ?? [];
      if (name === undefined) throw new Error(`unknown form of ENV: ${pair}`);
      stage.env[name] = value;
    }
  },
  HEALTHCHECK(stage, text) {
    const { rest } = takeFlags(text, ["interval", "timeout", "start-period", "retries"]);
    stage.healthCheck = JSON.parse(/^CMD (.*)$/.exec(rest)[1]);
  },
  USER: (stage, user) => Object.assign(stage, { user }),
  VOLUME: (stage, path) => stage.volumes.push(path),
  EXPOSE: (stage, port) => stage.ports.push(port),
  // Only the form without a shell.
  ENTRYPOINT: (stage, text) => Object.assign(stage, { entrypoint: JSON.parse(text) }),
  CMD: (stage, text) => Object.assign(stage, { command: JSON.parse(text) }),
};

export function environmentOf({ root, env }) {
  const system = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules"));
  return {
    PATH: [join(root, "usr/local/bin"), ...system].join(delimiter),
    ...Object.fromEntries(Object.entries(env).map(([name, value]) => [name, below(root, value)])),
  };
}

function beginStage(root, text) {
  const [, base, name] = /^(\S+)(?: AS (\S+))?$/.exec(text) ?? [];
  if (!BASE.test(base)) throw new Error(`unknown base image: ${text}`);
  fs.mkdirSync(join(root, "usr/local/bin"), { recursive: true });
  // A copy, since another user may not be able to reach the original.
  fs.copyFileSync(process.execPath, join(root, "usr/local/bin/node"), fs.constants.COPYFILE_FICLONE);
  return { name, root, workdir: "/", env: {}, owners: {}, volumes: [], ports: [], entrypoint: [], command: [] };
}

function takeFlags(text, known) {
  const flags = {};
  let rest = text;
  while (rest.startsWith("--")) {
    const [whole, name, value] = /^--([^\s=]+)=?(\S*)\s*/.exec(rest);
    if (!known.includes(name)) throw new Error(`unknown flag: ${whole}`);
    flags[name] = value;
    rest = rest.slice(whole.length);
  }
  return { flags, rest };
}

/** Knows only a .dockerignore that leaves everything out and then names what to keep. */
function copyContext(context) {
  const [first, ...kept] = significantLines(fs.readFileSync(join(CHECKOUT, ".dockerignore"), "utf8"));
  if (first !== "*" || !kept.every((line) => /^![\w./-]+$/.test(line))) throw new Error("unknown .dockerignore");
  for (const path of kept.map((line) => line.slice(1))) {
    fs.mkdirSync(dirname(join(context, path)), { recursive: true });
    fs.cpSync(join(CHECKOUT, path), join(context, path), { recursive: true });
  }
  return context;
}

function significantLines(text) {
  return text
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
}
