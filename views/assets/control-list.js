import { asker, button, element, newId, replaceText, textInput } from "./control-parts.js";
import { addPicker } from "./control-picker.js";

/** A longer list is easier to work with as text. */
const MAX_ITEMS = 1000;

// The server splits by the same rules, in src/admin/console/forms/lists.ts.
const SPLITTERS = {
  lines: (line) => [line],
  names: (line) =>
    line.split(/[,;]/).flatMap((part) => {
      const words = part.trim().split(/\s+/);
      return words.every((word) => /[.:]/.test(word)) ? words : [part];
    }),
  words: (line) => line.split(/[\s,;]+/),
  uris: (line) =>
    line.split(/\s+/).flatMap((word, index, { length }) => {
      const uri = index < length - 1 ? word.replace(/[,;]$/, "") : word;
      return uri.includes("?") ? [uri] : uri.split(/[,;](?=[a-z][\w+.-]{0,63}:\/)/i);
    }),
};

const tidy = (texts) => texts.map((text) => text.trim()).filter(Boolean);

/** Shows a text area of lines as items that can be added and removed. With `data-options`, they are picked. */
export function addList(field) {
  const area = field.querySelector("textarea");
  const label = field.querySelector("label").textContent;
  const { required } = area;
  const entry = textInput({ id: newId(), "aria-label": label, placeholder: "Type, then press Enter" });
  for (const name of ["aria-describedby", "aria-invalid"])
    if (area.hasAttribute(name)) entry.setAttribute(name, area.getAttribute(name));
  const shown = element("ul", { class: "items", "aria-label": `Chosen: ${label}` });
  const news = element("span", { class: "unseen", role: "status" });
  const faultyLine = /^Line (\d+)/.exec(field.querySelector(".problem")?.textContent ?? "")?.[1];
  const faulty = tidy(area.value.split("\n"))[faultyLine - 1];
  let items = [];

  const split = (text) => {
    const parts = tidy(text.split("\n").flatMap(SPLITTERS[field.dataset.list]));
    // An empty list may admit everyone, so a text of separators alone is kept, to be refused.
    return parts.length > 0 ? parts : tidy(text.split("\n"));
  };
  // Only the server knows whether a text with a comma is one name. What is still whole on saving, it splits itself.
  const splitUnlessKnown = (text) =>
    asker(field.dataset.options, ({ options, needs }) => {
      const parts = tidy(text.split(","));
      if (!options || needs || parts.length === 0 || options.some(({ value }) => value === text)) return;
      if (items.includes(text))
        change(
          items.flatMap((item) => (item === text ? parts : [item])),
          `Added ${parts.join(", ")}.`,
        );
    })({ q: text });
  // What is typed and not yet added is sent too. Dropping it could leave an app open to everyone.
  const store = () => {
    area.value = [...new Set([...items, ...split(entry.value)])].join("\n");
  };
  const render = () => {
    entry.required = required && items.length === 0;
    shown.hidden = items.length === 0;
    shown.replaceChildren(
      ...items.map((item) =>
        element(
          "li",
          item === faulty ? { class: "faulty" } : {},
          element("span", {}, item),
          button({ "aria-label": `Remove ${item}` }, "×", () => remove(item)),
        ),
      ),
    );
  };
  const change = (next, said) => {
    items = [...new Set(next)];
    news.textContent = said;
    store();
    render();
  };
  const add = (added) => {
    entry.value = "";
    if (added.length > 0) change([...items, ...added], `Added ${added.join(", ")}.`);
  };
  const remove = (item) => {
    change(
      items.filter((other) => other !== item),
      `Removed ${item}.`,
    );
    entry.focus();
  };

  const row = element("div", { class: "entry" }, entry);
  const editor = element("fieldset", { class: "editor" }, shown, row, news);
  if (field.dataset.options)
    addPicker(entry, field.dataset.options, { choose: (one) => add([one]), isChosen: (one) => items.includes(one) });
  else
    row.append(
      button({ class: "button small", "aria-label": `Add to ${label}` }, "Add", () => add(split(entry.value))),
    );
  entry.addEventListener("input", store);
  entry.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.defaultPrevented || event.isComposing) return;
    event.preventDefault();
    const typed = split(entry.value);
    add(typed);
    if (field.dataset.options) for (const text of typed.filter((one) => one.includes(","))) splitUnlessKnown(text);
  });
  // An input would join the lines into one.
  entry.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text");
    if (!text.trim().includes("\n")) return;
    event.preventDefault();
    add(split(entry.value.slice(0, entry.selectionStart) + text + entry.value.slice(entry.selectionEnd)));
  });

  const load = () => {
    items = tidy(area.value.split("\n"));
    if (items.length > MAX_ITEMS) return false;
    entry.value = "";
    render();
    return true;
  };
  replaceText(field, { editor, entry, noun: "a list", load });
}
