// Runs the browser's side of WebAuthn for each form[data-passkey], and posts the answer.

const toBytes = (text) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (char) => char.charCodeAt(0));
const toText = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");
const withBytesId = (thing) => ({ ...thing, id: toBytes(thing.id) });

function readOptions(form) {
  const options = JSON.parse(form.dataset.options);
  options.challenge = toBytes(options.challenge);
  options.user &&= withBytesId(options.user);
  options.allowCredentials &&= options.allowCredentials.map(withBytesId);
  options.excludeCredentials &&= options.excludeCredentials.map(withBytesId);
  return options;
}

// By hand, because the credentials that some password managers hand back have no working toJSON().
function writeAnswer({ id, type, response }) {
  const encoded = { transports: response.getTransports?.() };
  for (const name of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (response[name]) encoded[name] = toText(response[name]);
  }
  return JSON.stringify({ id, rawId: id, type, response: encoded, clientExtensionResults: {} });
}

function prepare(form) {
  const failure = form.querySelector("[data-failure]");
  const { failed, duplicate } = failure.dataset;
  let running;
  let asking = false;

  async function run(mediation) {
    // A browser allows one request at a time, and autofill's never ends by itself.
    running?.abort();
    running = new AbortController();
    const request = { publicKey: readOptions(form), signal: running.signal, ...(mediation && { mediation }) };
    form.elements.answer.value = writeAnswer(await navigator.credentials[form.dataset.passkey](request));
    const remember = document.querySelector("input[name=remember]:checked");
    if (remember) form.append(Object.assign(remember.cloneNode(), { hidden: true }));
    form.submit();
  }

  async function offerAutofill() {
    if (!("autofill" in form.dataset) || !(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
    if (!asking) await run("conditional").catch(() => {});
  }

  async function start(event) {
    event.preventDefault();
    // A second click would cancel the prompt that the first has opened.
    if (asking || !form.reportValidity()) return;
    failure.hidden = true;
    asking = true;
    try {
      await run();
    } catch (error) {
      failure.textContent = duplicate && error.name === "InvalidStateError" ? duplicate : failed;
      failure.hidden = false;
      offerAutofill();
    } finally {
      asking = false;
    }
  }

  form.hidden = false;
  form.querySelector("[data-start]").addEventListener("click", start);
  form.addEventListener("submit", start);
  offerAutofill();
}

if (window.PublicKeyCredential) {
  for (const note of document.querySelectorAll("[data-without-passkeys]")) note.hidden = true;
  for (const form of document.querySelectorAll("form[data-passkey]")) prepare(form);
}
