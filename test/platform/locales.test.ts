import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { createMailbox } from "../support/mailbox.ts";
import { createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";

const FOLDER = new URL("../../locales/", import.meta.url);
const readCatalogue = (file) => JSON.parse(readFileSync(new URL(file, FOLDER), "utf8"));
const placeholdersOf = (file) =>
  Object.fromEntries(Object.entries(readCatalogue(file)).map(([key, text]) => [key, new Set(text.match(/\{\w+\}/g))]));

let server;
beforeAll(async () => {
  server = await startGatehouse({ config: blogConfig() });
});
afterAll(() => server?.close());

function expectLanguage(page, locale, key) {
  expect(page.headers.get("content-language")).toBe(locale);
  expect(page.html).toContain(`<html lang="${locale}"${locale === "ar" ? ' dir="rtl"' : ""}>`);
  expect(page.text).toContain(readCatalogue(`${locale}.json`)[key]);
}

test.for(readdirSync(FOLDER).filter((file) => file !== "en.json"))(
  "%s has the keys and placeholders of en.json, and no empty text",
  (file) => {
    expect(placeholdersOf(file)).toEqual(placeholdersOf("en.json"));
    expect(Object.entries(readCatalogue(file)).filter(([, text]) => text.trim() === "")).toEqual([]);
  },
);

test.for([
  { uiLocales: "es", accepted: "en", shown: "es" },
  { uiLocales: "en", accepted: "es", shown: "en" },
  { uiLocales: "sv es-MX en", accepted: "en", shown: "es" },
  { uiLocales: "sv", accepted: "es-AR", shown: "es" },
  { uiLocales: undefined, accepted: "sv, en;q=0.5, es;q=0.8", shown: "es" },
  { uiLocales: undefined, accepted: "sv", shown: "en" },
  { uiLocales: undefined, accepted: "de;q=0, it;q=0.1, *;q=0.5", shown: "it" },
  { uiLocales: undefined, accepted: "de-AT,de;q=0.9,en;q=0.8", shown: "de" },
  { uiLocales: undefined, accepted: "en;q=0.3, FR-ca", shown: "fr" },
  { uiLocales: "nl_BE", accepted: "en", shown: "nl" },
  { uiLocales: "pt", accepted: "en", shown: "pt-BR" },
  { uiLocales: "PT_br", accepted: "en", shown: "pt-BR" },
  { uiLocales: undefined, accepted: "pt-PT", shown: "pt-BR" },
  { uiLocales: "ja-JP", accepted: "en", shown: "ja" },
  { uiLocales: "ar-EG", accepted: "en", shown: "ar" },
  { uiLocales: "zh", accepted: "en", shown: "zh-CN" },
  { uiLocales: "zh-SG", accepted: "en", shown: "zh-CN" },
  { uiLocales: "zh-Hans-HK", accepted: "en", shown: "zh-CN" },
  { uiLocales: "zh-Hant ja", accepted: "en", shown: "ja" },
  { uiLocales: undefined, accepted: "zh-TW, en;q=0.5", shown: "en" },
  { uiLocales: undefined, accepted: "zh-TW,zh;q=0.9,en;q=0.8", shown: "en" },
  { uiLocales: undefined, accepted: "zh,zh-TW;q=0.9,en;q=0.8", shown: "zh-CN" },
  { uiLocales: undefined, accepted: "zh-TW", shown: "zh-CN" },
])("ui_locales $uiLocales with Accept-Language $accepted gives $shown", async ({ uiLocales, accepted, shown }) => {
  const browser = createBrowser(server, { "accept-language": accepted });
  const page = await browser.open(createApp(server).authorize({ ui_locales: uiLocales }).url);
  expectLanguage(page, shown, "field.email");
});

test("ui_locales holds on every page of a sign-in and a sign-out", async () => {
  const browser = createBrowser(server, { "accept-language": "en" });
  const request = createApp(server, "partner").authorize({ ui_locales: "es", response_mode: "form_post" });
  const refused = await (await browser.open(request.url)).submit({ email: "author@example.com", password: "wrong" });
  expectLanguage(refused, "es", "sign_in.wrong");
  const consent = await refused.submit({ email: "author@example.com", password: PASSWORD });
  expectLanguage(consent, "es", "consent.advice");
  expectLanguage(await consent.submit({ decision: "allow" }), "es", "post_on.text");
  const signOut = await browser.open("/oauth/logout?ui_locales=es");
  expectLanguage(signOut, "es", "sign_out.text");
  expectLanguage(await signOut.submit(), "es", "signed_out.title");
});

test("discovery lists exactly the languages that have a catalogue", async () => {
  const discovery = await (await fetch(`${server.issuer}/.well-known/openid-configuration`)).json();
  expect(discovery.ui_locales_supported.map((tag) => `${tag}.json`).sort()).toEqual(readdirSync(FOLDER).sort());
});

test("the profile names each language in itself, and the chosen one wins over the browser's", async () => {
  const browser = createBrowser(server, { "accept-language": "en" });
  const profile = await (await browser.open("/account")).submit({ email: "editor@example.com", password: PASSWORD });
  for (const name of ["Deutsch", "Português (Brasil)", "العربية", "日本語", "简体中文"])
    expect(profile.html).toContain(`>${name}</option>`);
  expectLanguage(await profile.submit({ locale: "zh-CN" }), "zh-CN", "done.profile");
});

async function askForReset(email, language) {
  const browser = createBrowser(server, { "accept-language": language });
  const signIn = await browser.open(createApp(server).authorize().url);
  const forgot = await browser.open(/href="([^"]+\/forgot)"/.exec(signIn.html)[1]);
  return forgot.submit({ email });
}

test("Arabic isolates an address in a sentence, and its mail runs right to left with a clean link", async () => {
  const page = await askForReset("author@example.com", "ar");
  expect(page.html).toContain("\u2066author@example.com\u2069");
  const subject = readCatalogue("ar.json")["mail.reset_password.subject"];
  const mail = await createMailbox(server).take("author@example.com", subject);
  expect(mail.subject).toBe(subject);
  expect(mail.html).toContain('<html lang="ar" dir="rtl">');
  expect(mail.link).toMatch(/^[!-~]+$/);
  expectLanguage(await createBrowser(server).open(mail.link), "ar", "reset.title");
});

test("a left-to-right page isolates only a value that runs the other way", async () => {
  expect((await askForReset("nobody@example.com", "de")).html).not.toMatch(/[\u2066-\u2069]/);
  expect((await askForReset("بريد@example.com", "de")).html).toContain("\u2066بريد@example.com\u2069");
});
