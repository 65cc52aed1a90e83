import type { SourceLocation } from "./source-location.ts";

export interface Note {
  message: string;
  count: number;
  /** The first few. */
  places: SourceLocation[];
}

/** What an import leaves behind or changes on the way, each said once however often it happens. */
export interface Notes {
  add(message: string, place?: SourceLocation, count?: number): void;
  list(): Note[];
}

const MAX_NOTES = 1000;
export const MAX_PLACES = 10;
const MAX_QUOTED_LENGTH = 100;

export function createNotes(): Notes {
  const notes = new Map<string, Note>();
  return {
    add(given, place, count = 1) {
      if (count === 0) return;
      const message = notes.has(given) || notes.size < MAX_NOTES ? given : "More is left behind than can be listed.";
      const note = notes.get(message) ?? { message, count: 0, places: [] };
      note.count += count;
      if (place && note.places.length < MAX_PLACES) note.places.push(place);
      notes.set(message, note);
    },
    list: () => [...notes.values()],
  };
}

/** A source's own text, fit for a terminal. */
export function quote(text: unknown): string {
  const quoted = JSON.stringify(String(text).slice(0, MAX_QUOTED_LENGTH).toWellFormed());
  return quoted.replace(/[\p{Cc}\p{Cf}]/gu, "\uFFFD");
}

export function describeNote({ message, count, places }: Note): string {
  const named = places.map(({ source, line }) => `${source}:${line}`).join(", ");
  if (named === "") return count > 1 ? `${message} (${count} times)` : message;
  return `${message} (${named}${count > places.length ? ` and ${count - places.length} more` : ""})`;
}
