import { addConditionEditor } from "./control-condition.js";
import { copyButton } from "./control-copy.js";
import { addList } from "./control-list.js";
import { addPicker } from "./control-picker.js";
import { addRows } from "./control-rows.js";

// Shows and sends only the controls that belong to the chosen kind.
for (const select of document.querySelectorAll("select[name=type]")) {
  const update = () => {
    for (const field of select.form.querySelectorAll("[data-types]")) {
      field.hidden = !field.dataset.types.split(" ").includes(select.value);
      // A hidden control that is not valid would stop the form without a word.
      for (const editor of field.querySelectorAll("fieldset.editor")) editor.disabled = field.hidden || editor.hidden;
    }
  };
  select.addEventListener("change", update);
  select.form.addEventListener("formdata", ({ formData }) => {
    for (const { name } of select.form.querySelectorAll("[data-types][hidden] [name]")) formData.delete(name);
  });
  update();
}

// An image travels in its form as a data URL.
const MAX_IMAGE_BYTES = 100_000;
for (const picker of document.querySelectorAll("[data-embeds]")) {
  picker.addEventListener("change", () => {
    const [file] = picker.files;
    const target = picker.form.elements[picker.dataset.embeds];
    target.value = "";
    picker.setCustomValidity(file?.size > MAX_IMAGE_BYTES ? "Choose an image of at most 100 kB." : "");
    if (!file || !picker.reportValidity()) return;
    const reader = new FileReader();
    reader.addEventListener("load", () => {
      target.value = reader.result;
    });
    reader.readAsDataURL(file);
  });
}

for (const picker of document.querySelectorAll("[data-max-bytes]")) {
  picker.addEventListener("change", () => {
    const most = Number(picker.dataset.maxBytes);
    picker.setCustomValidity(picker.files[0]?.size > most ? `Choose a file of at most ${most / 1000} kB.` : "");
  });
}

for (const code of document.querySelectorAll("[data-copy]"))
  code.after(copyButton(code, code.dataset.copy || code.closest("dd")?.previousElementSibling.textContent));

for (const field of document.querySelectorAll(".field")) {
  const { list, rows, options, condition, copies } = field.dataset;
  const input = field.querySelector("input");
  if (list) addList(field);
  else if (rows) addRows(field);
  else if (condition) addConditionEditor(field);
  else if (options) addPicker(input, options);
  if (copies) field.append(copyButton(input, input.labels[0].textContent));
}

// A browser cannot point at a mistake that is folded away.
document.addEventListener("invalid", ({ target }) => target.closest("details.fold")?.setAttribute("open", ""), true);
