import { asker, element, newId } from "./control-parts.js";

/**
 * Makes a text input an editable combobox with list autocomplete, as the ARIA Authoring Practices describe it.
 * Nothing is chosen for the user: a name that is typed counts as it stands.
 */
export function addPicker(input, url, { choose, isChosen = () => false } = {}) {
  const name = input.getAttribute("aria-label") ?? input.labels[0]?.textContent;
  const list = element("ul", { id: newId(), role: "listbox", "aria-label": `Options: ${name}`, hidden: "" });
  const note = element("p", { role: "status" });
  input.after(element("div", { class: "options" }, list, note));
  input.removeAttribute("list");
  const roles = { role: "combobox", "aria-autocomplete": "list", "aria-expanded": "false", "aria-controls": list.id };
  for (const [attribute, value] of Object.entries(roles)) input.setAttribute(attribute, value);
  input.placeholder = "Search…";

  let values = [];
  let active = -1;
  const activate = (index) => {
    active = index;
    for (const [at, option] of [...list.children].entries()) option.setAttribute("aria-selected", at === index);
    const option = list.children[index];
    if (option) input.setAttribute("aria-activedescendant", option.id);
    else input.removeAttribute("aria-activedescendant");
    option?.scrollIntoView({ block: "nearest" });
  };
  const show = (options, text) => {
    values = options.map(({ value }) => value);
    list.replaceChildren(
      ...options.map(({ value, detail }) =>
        element("li", { id: newId(), role: "option" }, value, " ", element("small", {}, detail ?? "")),
      ),
    );
    list.hidden = options.length === 0;
    input.setAttribute("aria-expanded", !list.hidden);
    note.textContent = text;
    activate(-1);
  };
  const ask = asker(url, ({ options = [], more, needs, problem }) => {
    const left = options.filter(({ value }) => !isChosen(value));
    if (left.length === 1 && left[0].value === input.value && !choose) show([], "");
    else if (needs)
      show(left, `Type the exact name of what is not listed. Searching it needs the permission ${needs}.`);
    else show(left, problem ?? (more ? "Type more to see the rest." : left.length === 0 ? "Nothing matches." : ""));
  });
  const search = () => ask({ q: input.value });
  const close = () => {
    ask();
    show([], "");
  };
  const pick = (index) => {
    if (choose) choose(values[index]);
    else {
      input.value = values[index];
      input.dispatchEvent(new Event("change", { bubbles: true }));
    }
    close();
  };

  input.addEventListener("input", () => {
    activate(-1);
    search();
  });
  input.addEventListener("click", search);
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    if (event.isComposing) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      const next = event.key === "ArrowDown" ? active + 1 : Math.max(active, 0) - 1 + values.length;
      if (list.hidden) search();
      else activate(next % values.length);
    } else if (event.key === "Enter" && active >= 0) {
      event.preventDefault();
      pick(active);
    } else if (event.key === "Escape" || event.key === "Enter") close();
  });
  // The focus stays in the input.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  list.addEventListener("click", ({ target }) => {
    const index = [...list.children].indexOf(target.closest("li"));
    if (index >= 0) pick(index);
  });
}
