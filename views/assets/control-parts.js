// What the controls share. Each of them edits the form's own named field, so the server reads one format.

/** Text among the children stays text. */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function button(attributes, text, act) {
  const made = element("button", { type: "button", ...attributes }, text);
  made.addEventListener("click", act);
  return made;
}

export function textInput(attributes) {
  return element("input", { type: "text", autocomplete: "off", spellcheck: "false", ...attributes });
}

let count = 0;
export const newId = () => `control-${++count}`;

const PAUSE_MS = 150;

/**
 * Returns a function that asks the server once typing pauses, and gives `answer` the latest answer alone. Called
 * with nothing, it only drops the question before.
 */
export function asker(url, answer) {
  let timer;
  let pending;
  return (query) => {
    clearTimeout(timer);
    pending?.abort();
    if (!query) return;
    pending = new AbortController();
    const { signal } = pending;
    timer = setTimeout(async () => {
      const body = await fetchJson(`${url}?${new URLSearchParams(query)}`, signal);
      if (!signal.aborted) answer(body);
    }, PAUSE_MS);
  };
}

async function fetchJson(url, signal) {
  try {
    const response = await fetch(url, { signal, redirect: "manual" });
    if (response.type === "opaqueredirect") return { problem: "Your session has ended. Saving asks you to sign in." };
    return response.ok ? await response.json() : { problem: "The server did not answer this. You can still save." };
  } catch {
    return { problem: "The server cannot be reached." };
  }
}

/**
 * Shows `editor` in place of a field's text area, with a button that switches between the two. `load` fills the editor
 * from the text, and returns false where it cannot show that exactly. `entry` is what the label then stands for.
 */
export function replaceText(field, { editor, entry, noun, load }) {
  const area = field.querySelector("textarea");
  const label = field.querySelector("label");
  const { required } = area;
  const show = (asText) => {
    area.hidden = !asText;
    area.required = required && asText;
    editor.hidden = asText;
    // A hidden control that is not valid would stop the form without a word.
    editor.disabled = asText;
    field.classList.toggle("enhanced", !asText);
    label.htmlFor = asText || !entry ? area.id : entry.id;
    toggle.textContent = asText ? `Edit as ${noun}` : "Edit as text";
    toggle.setAttribute("aria-label", `${toggle.textContent}: ${label.textContent}`);
  };
  const toggle = button({ class: "switch" }, "", () => {
    if (area.hidden) {
      if (!entry && ![...editor.elements].every((control) => control.reportValidity())) return;
      show(true);
      area.focus();
    } else if (load()) show(false);
    else {
      area.setCustomValidity(`This text cannot be shown as ${noun}.`);
      area.reportValidity();
      area.setCustomValidity("");
    }
  });
  area.before(editor);
  field.append(toggle);
  show(!load());
}
