import type { z } from "zod";
import { formatDuration, formatTime } from "../../../platform/i18n/local-formats.ts";
import { OWN_CLIENT_ID } from "../../../protocols/oidc/clients/own-client.ts";
import { pathTo } from "../../console/forms/form.ts";
import type { listAudit } from "./operations.ts";
import { SENTENCES } from "./sentences.ts";

type Entry = z.output<typeof listAudit.output>["items"][number];

/** A piece of a sentence. One that is `named` comes from the entry, and may link to a path below `/admin`. */
interface Piece {
  text: string;
  named?: boolean;
  section?: string;
  path?: string;
}

type Fact = [label: string, value: string];

/** For an action that a later version has written. */
const FALLBACK = "{actor} caused the event {action}[ for {target}]";
const MAX_FACTS = 40;
const MAX_FACT_LENGTH = 500;

const ACTORS: Record<string, string> = {
  command: "The command line",
  config: "The config file",
  server: "The server",
};

const SECTIONS: Record<string, string> = {
  api: "apis",
  client: "clients",
  group: "groups",
  organization: "organizations",
  policy: "policies",
  provider: "providers",
  role: "roles",
  user: "users",
};

/** An audit entry as a sentence, and its details as a flat list. */
export function describeEntry(entry: Entry): { sentence: Piece[]; facts: Fact[] } {
  const sentence = (SENTENCES[entry.action] ?? FALLBACK).split(/(\[.*?\])/).flatMap((part) => {
    const optional = part.startsWith("[");
    const pieces = (optional ? part.slice(1, -1) : part)
      .split(/\{(\w+)\}/)
      .map((text, index) => (index % 2 === 0 ? { text } : findPiece(entry, text)));
    return optional && pieces.includes(undefined) ? [] : pieces.map((piece) => piece ?? { text: "(unknown)" });
  });
  return { sentence: [...sentence, { text: "." }], facts: factsOf(entry.details, "").slice(0, MAX_FACTS) };
}

function findPiece(entry: Entry, name: string): Piece | undefined {
  if (name === "action") return { text: entry.action };
  if (name === "actor") {
    const actor = findThing(entry.actor_type, entry.actor_id, entry.actor_email ?? entry.actor_username);
    return actor?.section || entry.actor_type === "user" ? actor : { text: ACTORS[entry.actor_type] ?? "Someone" };
  }
  if (name === "client") return entry.client_id === OWN_CLIENT_ID ? undefined : findThing("client", entry.client_id);
  if (name === "target") {
    const target = findThing(entry.target_type, entry.target_id, entry.target_email ?? entry.target_username);
    const isGone = entry.action === `${entry.target_type}.deleted` || entry.action.endsWith(".deletion_forgotten");
    return target && isGone ? { text: target.text, named: true } : target;
  }
  const value = entry.details[name];
  if (value === undefined || value === null) return undefined;
  if (name === "reason" || name === "problem") return { text: String(value).replaceAll("_", " ") };
  if (name === "seconds") return { text: formatDuration(Number(value), "en") };
  return { text: name === "expires_at" ? formatTime(new Date(value as string), "en") : textOf(value), named: true };
}

function findThing(type: string | null, id: string | null, name?: string | null): Piece | undefined {
  if (id === null) return undefined;
  // Every user has a sign-in name, so one without has been deleted.
  const section = type === "user" && !name ? undefined : SECTIONS[type ?? ""];
  return { text: name ?? id, named: true, ...(section && { section, path: pathTo(section, id) }) };
}

const isNested = (value: unknown): value is object =>
  typeof value === "object" && value !== null && (!Array.isArray(value) || value.some(isNested));

function factsOf(value: unknown, label: string): Fact[] {
  if (!isNested(value)) return [[label, textOf(value)]];
  return Object.entries(value).flatMap(([key, inner]) => {
    const name = Array.isArray(value) ? String(Number(key) + 1) : key;
    return factsOf(inner, label ? `${label} › ${name}` : name.replaceAll("_", " "));
  });
}

function textOf(value: unknown): string {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  const text = Array.isArray(value) ? value.join(", ") : String(value ?? "");
  return text.length > MAX_FACT_LENGTH ? `${text.slice(0, MAX_FACT_LENGTH)}…` : text || "None";
}
