import { button, element, replaceText, textInput } from "./control-parts.js";
import { addPicker } from "./control-picker.js";

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const ifItIs = (isRight) => (text) => (isRight(parse(text)) ? parse(text) : undefined);
const isExact = (value) => Number.isFinite(value) && Math.abs(value) <= Number.MAX_SAFE_INTEGER;

/** Each reads a value from its text, or gives nothing. An input cannot hold a line break, so such a text is JSON. */
const TYPES = {
  text: { label: "Text", fits: (value) => typeof value === "string" && !/[\r\n]/.test(value), read: (text) => text },
  number: { label: "Number", fits: isExact, read: ifItIs(isExact), advice: "Enter a number of up to 15 digits." },
  boolean: {
    label: "Boolean",
    fits: (value) => typeof value === "boolean",
    read: ifItIs((value) => typeof value === "boolean"),
    advice: "Enter true or false.",
  },
  json: { label: "JSON", fits: () => true, read: parse, advice: 'Enter JSON, such as ["a", "b"].' },
};

const KINDS = {
  values: { key: "Key", value: "Value", types: TYPES },
  claims: {
    key: "Claim",
    value: "Expression",
    types: { text: { ...TYPES.text, label: "CEL" }, json: TYPES.json },
  },
  mapping: { key: "Claim value", value: "Gives" },
};

/** Shows a text area of JSON as key and value rows. The text is rewritten only once a row is edited. */
export function addRows(field) {
  const area = field.querySelector("textarea");
  const label = field.querySelector("label").textContent;
  const kind = KINDS[field.dataset.rows];
  const claim = kind.types ? undefined : textInput({ placeholder: "Such as groups" });
  const list = element("div", { class: "pairs" });
  const rows = new Set();

  const addRow = (name = "", stored = "") => {
    const key = textInput({ "aria-label": `${label}: ${kind.key}`, placeholder: kind.key });
    const value = textInput({ "aria-label": `${label}: ${kind.value}`, placeholder: kind.value });
    const options = Object.entries(kind.types ?? {}).map(([id, type]) => new Option(type.label, id));
    const type = element("select", { "aria-label": `${label}: Type` }, ...options);
    const fitting = Object.keys(kind.types ?? TYPES).find((id) => TYPES[id].fits(stored));
    key.value = name;
    type.value = fitting;
    value.value = fitting === "text" ? stored : JSON.stringify(stored);
    if (!name && kind.types?.boolean) guessBoolean(value, type);
    const row = { key, value, type, stored: name };
    const remove = button({ class: "remove", "aria-label": `Remove ${name || "this row"} from ${label}` }, "×", () => {
      rows.delete(row);
      line.remove();
      store();
      more.focus();
    });
    const cells = [key, ...(claim ? [] : [type]), element("div", { class: "entry" }, value), remove];
    const line = element("div", { class: claim ? "pair" : "pair typed" }, ...cells);
    if (claim) addPicker(value, field.dataset.options);
    rows.add(row);
    list.append(line);
    return row;
  };

  const store = () => {
    const entries = new Map();
    for (const { key, value, type, stored } of rows) {
      const name = key.value === stored ? stored : key.value.trim();
      const { read, advice } = TYPES[type.value || "text"];
      const isBlank = name === "" && value.value === "";
      const isRepeated = !claim && entries.has(name);
      const given = read(value.value);
      key.setCustomValidity(isBlank ? "" : !name ? "Fill this in." : isRepeated ? "Another row has this key." : "");
      value.setCustomValidity(!isBlank && given === undefined ? advice : "");
      if (isBlank) continue;
      entries.set(name, claim ? [...(entries.get(name) ?? []), ...(given ? [given.trim()] : [])] : given);
    }
    claim?.setCustomValidity(entries.size > 0 && !claim.value.trim() ? "Name the claim that holds these values." : "");
    const object = Object.fromEntries(entries);
    const isEmpty = entries.size === 0 && !claim?.value.trim();
    area.value = isEmpty ? "" : JSON.stringify(claim ? { claim: claim.value.trim(), map: object } : object, null, 2);
  };

  const load = () => {
    const stored = area.value.trim() === "" ? {} : parse(area.value);
    const pairs = isObject(stored) && (claim ? pairsOfMapping(stored) : Object.entries(stored));
    if (!pairs || pairs.some(([key]) => !key || !TYPES.text.fits(key))) return false;
    rows.clear();
    list.replaceChildren();
    claim?.setCustomValidity("");
    if (claim) claim.value = stored.claim ?? "";
    for (const [key, value] of pairs) addRow(key, value);
    return true;
  };

  const more = button({ class: "button small", "aria-label": `Add row to ${label}` }, "Add row", () =>
    addRow().key.focus(),
  );
  const parts = [...(claim ? [element("label", {}, "Claim", claim)] : []), list, more];
  const editor = element("fieldset", { class: "editor", "aria-label": label }, ...parts);
  for (const event of ["input", "change"]) editor.addEventListener(event, store);
  replaceText(field, { editor, noun: "rows", load });
}

/** The text "true" is not true in a condition. The guess stops once the author chooses a type. */
function guessBoolean(value, type) {
  const guess = () => {
    type.value = TYPES.boolean.read(value.value) === undefined ? "text" : "boolean";
  };
  value.addEventListener("input", guess);
  type.addEventListener("change", () => value.removeEventListener("input", guess));
}

/** One pair for each name that a value gives. Nothing for what rows could not hold. */
function pairsOfMapping({ claim = "", map = {}, ...others }) {
  const isList = (names) => Array.isArray(names) && names.every(TYPES.text.fits);
  const isMap = isObject(map) && Object.values(map).every(isList);
  if (!isMap || !TYPES.text.fits(claim) || Object.keys(others).length > 0) return undefined;
  return Object.entries(map).flatMap(([key, names]) => (names.length > 0 ? names : [""]).map((name) => [key, name]));
}
