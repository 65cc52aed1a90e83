import { asker, button, element, newId } from "./control-parts.js";
import { addPicker } from "./control-picker.js";

function say(place, text, tone = "") {
  place.textContent = text;
  place.dataset.tone = tone;
}

/** Checks a condition as it is typed, inserts its variables, and tries it on a user. The server does the work. */
export function addConditionEditor(field) {
  const area = field.querySelector("textarea");
  const status = element("p", { id: newId(), class: "outcome checked", role: "status" });
  field.querySelector(".aid").before(status);
  area.setAttribute("aria-describedby", `${status.id} ${area.getAttribute("aria-describedby") ?? ""}`.trim());

  const check = asker(field.dataset.condition, ({ problem }) => {
    say(status, problem ?? "The condition is valid.", problem ? "bad" : "good");
    if (problem) area.setAttribute("aria-invalid", "true");
  });
  area.addEventListener("input", () => {
    // What the last save said is about another text.
    field.querySelector(":scope > .problem")?.replaceChildren();
    area.removeAttribute("aria-invalid");
    const when = area.value.trim();
    check(when ? { when } : undefined);
    if (!when) say(status, "");
  });

  for (const code of field.querySelectorAll(".variables code")) {
    const name = code.textContent;
    const insert = button({ "aria-label": `Insert ${name}` }, code.cloneNode(true), () => {
      area.setRangeText(name, area.selectionStart, area.selectionEnd, "end");
      area.focus();
      area.dispatchEvent(new Event("input", { bubbles: true }));
    });
    code.replaceWith(insert);
  }
  addTrial(field, area);
}

function addTrial(field, area) {
  const trial = field.querySelector("[data-trial]");
  const user = trial.querySelector("[data-users]");
  const outcome = trial.querySelector(".outcome");
  trial.hidden = false;
  addPicker(user, user.dataset.users);

  const ask = asker(field.dataset.condition, ({ holds, failure, problem }) => {
    if (problem || failure) say(outcome, problem ?? `It cannot be evaluated for ${user.value}: ${failure}`, "bad");
    else say(outcome, `It is ${holds} for ${user.value}.`, holds ? "good" : "");
  });
  const run = () => {
    if (!area.value.trim() || !user.value.trim()) return say(outcome, "Write a condition and choose a user first.");
    const form = new FormData(area.form);
    const app = area.name === "access.when" ? ["id", "name", "type"].map((key) => [key, form.get(key) ?? ""]) : [];
    const facts = [...trial.querySelectorAll("[data-fact]")].map((input) => [input.dataset.fact, input.value]);
    ask([["when", area.value], ...app, ...facts]);
  };
  trial.querySelector("button").addEventListener("click", run);
  // Here Enter tries the condition, and does not save the form.
  trial.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.dataset.fact || event.isComposing) return;
    event.preventDefault();
    run();
  });
  field.addEventListener("input", () => {
    ask();
    say(outcome, "");
  });
}
