// Comforts only: every form works without this file.

for (const button of document.querySelectorAll("[data-reveal]")) {
  const input = document.getElementById(button.dataset.reveal);
  button.hidden = false;
  button.addEventListener("click", () => {
    input.type = input.type === "password" ? "text" : "password";
    [button.textContent, button.dataset.otherLabel] = [button.dataset.otherLabel, button.textContent];
  });
  // Browsers keep the history of text fields, so a password is never sent from one.
  input.form.addEventListener("submit", () => {
    if (input.type !== "password") button.click();
  });
}

// A second click would cancel the first request after it has used the form up.
const REPEAT_GUARD_MS = 3000;
for (const form of document.forms) {
  let sentAt = -Infinity;
  form.addEventListener("submit", (event) => {
    if (performance.now() - sentAt < REPEAT_GUARD_MS) event.preventDefault();
    else sentAt = performance.now();
  });
}

document.querySelector("form[data-submit-at-once]")?.submit();
