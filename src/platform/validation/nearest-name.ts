import { closest, distance } from "fastest-levenshtein";

const OWN_PREFIX = "gatehouse";

/** Advice for a name that is not known: the nearest one that is, or else the choices where they are few. */
export function suggestName(wrong: string, known: Iterable<string>): string {
  // Someone who mistypes an app's permission must not be led to give away the server.
  const beganLikeOwn = /^g/i.test(wrong) && distance(wrong.slice(0, OWN_PREFIX.length).toLowerCase(), OWN_PREFIX) <= 2;
  const names = [...known].filter((name) => beganLikeOwn || !name.startsWith(`${OWN_PREFIX}.`));
  if (names.length === 0) return "";
  const nearest = names.find((name) => name.toLowerCase() === wrong.toLowerCase()) ?? closest(wrong, names);
  const isTypo = distance(wrong.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, wrong.length / 3);
  if (nearest.startsWith(OWN_PREFIX) && !beganLikeOwn && names.length > 16) return "";
  if (isTypo || names.length > 16) return ` Did you mean ${JSON.stringify(nearest)}?`;
  return ` The choices are: ${names.join(", ")}.`;
}
