// Shows only the controls that belong to the chosen kind. The server ignores the others anyway.
for (const select of document.querySelectorAll("select[name=type]")) {
  const update = () => {
    for (const field of select.form.querySelectorAll("[data-types]")) {
      field.hidden = !field.dataset.types.split(" ").includes(select.value);
    }
  };
  select.addEventListener("change", update);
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

const COPIED_MS = 2000;
for (const code of navigator.clipboard ? document.querySelectorAll("[data-copy]") : []) {
  const button = Object.assign(document.createElement("button"), {
    type: "button",
    className: "copy",
    textContent: "Copy",
  });
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
    setTimeout(() => {
      button.textContent = "Copy";
    }, COPIED_MS);
  });
  code.after(button);
}
