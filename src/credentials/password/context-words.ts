import { MIN_CONTEXT_WORD_LENGTH, type Settings } from "../../platform/settings/settings.ts";

/**
 * What anyone who attacks a server of this kind tries first.
 * docs/guides/set-a-password-policy.md lists these and the padding words.
 */
const BUILT_IN_WORDS = (
  "gatehouse admin administrator administrador root superuser sysadmin operator owner console " +
  "helpdesk support staff auth oauth oidc openid sso identity"
).split(" ");

/** These refuse nothing by themselves, but add no strength to a context word. */
const PADDING_WORDS = (
  "password passwd pass contraseña clave secret login signin welcome letmein changeme default account user server " +
  "test demo prod production master super the spring summer autumn winter"
).split(" ");

/** What must be left beside the words, in letters. A digit or a symbol counts as half, since it is mostly a year or `!`. */
const MIN_REMAINDER = 8;

const LOOKALIKES: Record<string, string> = Object.fromEntries(
  ["a4@", "b8", "e3€", "g69", "il1!|", "o0", "s5$", "t7+", "z2"].flatMap(([letter = "", ...others]) =>
    others.map((other) => [other, letter]),
  ),
);
const SEQUENCES = ["01234567890", "abcdefghijklmnopqrstuvwxyz", "qwertyuiop", "asdfghjkl", "zxcvbnm", "!@#$%^&*()"]
  .flatMap((sequence) => [sequence, [...sequence].reverse().join("")])
  .join("\n");
const HEXADECIMAL = /^[0-9a-f]+$/;
const LETTER = /\p{L}/u;
const LETTER_OR_DIGIT = /[\p{L}\p{N}]/u;

export interface PasswordContext {
  email: string;
  username?: string;
  issuerHost: string;
  settings: Settings;
}

/** Whether a password is little more than words that a guesser knows to try here (OWASP ASVS 5.0, 6.2.11). */
export function isMadeOfContextWords(password: string, context: PasswordContext): boolean {
  const characters = [...simplify(password)];
  const ofServer = findWords(characters, serverNamesOf(context));
  // A guess at the server's words can be tried on every account, so padding is discounted only beside those.
  const padding = ofServer.length > 0 ? findWords(characters, PADDING_WORDS) : [];
  const covered = new Set([
    ...ofServer,
    ...padding,
    ...findWords(characters, withParts([...context.email.split("@"), context.username ?? ""])),
  ]);
  if (covered.size === 0) return false;
  return weigh(characters.filter((_, position) => !covered.has(position)).join("")) < MIN_REMAINDER;
}

function serverNamesOf({ issuerHost, settings }: PasswordContext): string[] {
  const { branding, mail, passwords } = settings;
  return [...BUILT_IN_WORDS, ...withParts([branding.name, mail.from_name, issuerHost, ...passwords.context_words])];
}

/** "AcmeCloud Ltd" counts whole, and by each of its parts. */
function withParts(names: string[]): string[] {
  const parts = names.flatMap((name) => name.split(/[^\p{L}\p{M}]+|(?<=\p{Ll})(?=\p{Lu})/u));
  return [...names.filter((name) => LETTER.test(name)), ...parts];
}

/** Without case, accents and such forms as full-width letters. */
function simplify(text: string): string {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

function fold(character: string): string {
  return LOOKALIKES[character] ?? character;
}

/** The positions of the characters that spell any of the names, forwards or backwards. */
function findWords(characters: string[], names: string[]): number[] {
  return [...new Set(names.map(simplify))]
    .map((name) => [...name].filter((character) => LETTER_OR_DIGIT.test(character)).map(fold))
    .filter((word) => word.length >= MIN_CONTEXT_WORD_LENGTH)
    .flatMap((word) => [word, word.toReversed()])
    .flatMap((word) => characters.flatMap((_, start) => matchAt(characters, start, word)));
}

/** Separators and doubled letters may come between a word's letters. */
function matchAt(characters: string[], start: number, word: string[]): number[] {
  const positions: number[] = [];
  for (let at = start; at < characters.length && positions.length < word.length; at += 1) {
    const character = characters[at] ?? "";
    if (fold(character) === word[positions.length]) positions.push(at);
    else if (at === start || (LETTER_OR_DIGIT.test(character) && character !== characters[at - 1])) break;
  }
  if (positions.length < word.length) return [];
  // Random hexadecimal spells words by chance, as 01dc does oidc, and a generated password must not fail for that.
  const byChance = HEXADECIMAL.test(characters.join("")) && positions.some((at) => !LETTER.test(characters[at] ?? ""));
  return byChance ? [] : positions;
}

/** Separators count for nothing, something repeated counts once, and a run such as 12345 or qwerty as its first two. */
function weigh(remainder: string): number {
  const characters = [...remainder.replace(/[\s._-]/g, "").replace(/(.{2,}?)\1+|(.)\2{2,}/gsu, "$1$2")];
  return characters
    .filter((_, at) => at < 2 || !SEQUENCES.includes(characters.slice(at - 2, at + 1).join("")))
    .reduce((sum, character) => sum + (LETTER.test(character) ? 1 : 0.5), 0);
}
