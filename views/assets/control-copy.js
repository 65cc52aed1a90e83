import { button, element } from "./control-parts.js";

const COPIED_MS = 2000;

/** A button that copies the text of an element, or the value of an input. */
export function copyButton(source, what) {
  const status = element("span", { "aria-live": "polite" }, "Copy");
  const name = element("span", { class: "unseen" }, what ? ` ${what}` : "");
  const made = button({ class: "copy" }, status, async () => {
    status.textContent = (await copy(source)) ? "Copied" : "Press Ctrl+C";
    setTimeout(() => {
      status.textContent = "Copy";
    }, COPIED_MS);
  });
  made.append(name);
  return made;
}

async function copy(source) {
  try {
    await navigator.clipboard.writeText(source.value ?? source.textContent);
    return true;
  } catch {
    // A page on plain http has no clipboard API.
    if (source.select) source.select();
    else getSelection().selectAllChildren(source);
    return document.execCommand("copy");
  }
}
