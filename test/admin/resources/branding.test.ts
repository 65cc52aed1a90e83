import { describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { userFlowsOn } from "../../accounts/user-flows.ts";
import { PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp } from "../../support/oauth.ts";
import { faultOf, newName, useAdminServer } from "./admin-server.ts";

const server = useAdminServer();
const { signIn } = userFlowsOn(server);

const SVG = '<?xml version="1.0"?><!-- ours --><svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>';
const dataUrl = (content, type = "svg+xml") => `data:image/${type};base64,${btoa(content)}`;
const brand = (patch) => server.api.patch("/branding", patch);
const faultIn = async (patch, caller = server.api) => faultOf(await caller.send("PATCH", "/branding", patch));
const signInPage = (params) => createBrowser(server).open(createApp(server).authorize(params).url);
const newEmail = () => `${newName("guest")}@example.com`;

/** As an earlier version, or another page of settings, would have left it. */
const store = (key, value) =>
  server.sql(
    "insert into settings (key, value, managed_by) values ($1, $2, 'api') on conflict (key) do update set value = $2",
    [key, JSON.stringify(value)],
  );

async function callerHolding(...names) {
  const role = await server.addRole({ permissions: names.map((name) => `gatehouse.${name}`) });
  return server.callerAs(await server.addMachine(role));
}

describe("branding", () => {
  test("serves images by their content, where they run nothing, and keeps the logo visible in the dark", async () => {
    for (const key of ["logo", "logo_dark", "favicon", "background"])
      expect(await faultIn({ [key]: dataUrl("<html><svg></svg></html>") })).toBe(`400 ${key}`);
    expect(await faultIn({ favicon: dataUrl(SVG.padEnd(110_000)) })).toBe("400 favicon");
    await brand({ logo: dataUrl(SVG, "png") });
    expect((await signInPage()).html).toContain('<picture class="plate">');
    const { headers } = await fetch(`${server.origin}/auth/branding/logo`);
    expect(headers.get("content-type")).toBe("image/svg+xml");
    expect(headers.get("content-security-policy")).toMatch(/default-src 'none'.*sandbox$/);

    await brand({ logo_dark: dataUrl(SVG), favicon: dataUrl(SVG) });
    const { html } = await signInPage();
    expect(html).toContain('<picture><source media="(prefers-color-scheme: dark)" srcset="/auth/branding/logo_dark?v=');
    expect(html).toContain('rel="icon" href="/auth/branding/favicon?v=');
  });

  test("reaches mail and authenticator apps", async () => {
    await brand({ name: "Tea: & Co", color: "#ffdd00", logo: dataUrl(SVG) });
    const { email } = await server.api.post("/invitations", { email: newEmail() });
    const { from, subject, html } = await server.mailbox.take(email);
    expect([from.name, subject]).toEqual(["Tea: & Co", "You are invited to Tea: & Co"]);
    for (const part of ["Tea: &amp; Co", "background:#ffdd00;color:#000000", `${ISSUER}/branding/logo?v=`])
      expect(html).toContain(part);
    const { browser } = await signIn(await server.addUser({ roles: ["gatehouse-admin"] }));
    expect((await browser.open(`${ISSUER}/admin`)).html).toContain("otpauth://totp/Tea-%20%26%20Co:");
  });

  test("takes no CSS that loads a file", async () => {
    for (const css of [
      'input[value^="a"] { background: URL(/oauth/authorize) }',
      "a { background: \\75\r\nr\\l(//other.example) }",
      "a { background: url(\\22 data:image/../../x) }",
      'a { background: -webkit-image-set("/x" 1x) }',
      '@\\69mport "/x";',
      "a".repeat(50_001),
    ])
      expect(await faultIn({ custom_css: css }), css.slice(0, 60)).toBe("400 custom_css");
    await brand({ custom_css: `body { background: url("${dataUrl(SVG)}") }` });
  });

  test("applies CSS and texts to the pages, and not to the console's sign-in", async () => {
    await brand({ custom_css: "body { display: none }", texts: { en: { "sign_in.title": "<b>Hello</b>" } } });
    const { html } = await signInPage();
    expect(html).toContain("<h1>&lt;b&gt;Hello&lt;/b&gt;</h1>");
    expect(html).toContain("/auth/branding/custom.css?v=");
    expect((await signInPage({ ui_locales: "es" })).html).not.toContain("Hello");
    const forConsole = await createBrowser(server).open(`${ISSUER}/admin`);
    expect(forConsole.html).toContain('name="password"');
    expect(forConsole.html).not.toMatch(/custom\.css|Hello/);
  });

  test("takes only texts that exist and keep their placeholders, and changes them one by one", async () => {
    for (const texts of [
      { en: { "sign_in.tilte": "Hello" } },
      { en: { constructor: "Hello" } },
      { xx: { "sign_in.title": "Hello" } },
      { en: { "sign_in.lead": "to go on" } },
      { en: { "sign_in.lead": "to {app} as {email}" } },
      { en: { "mail.invitation.subject": "{brand}\r\nBcc: other" } },
    ])
      expect(await faultIn({ texts }), JSON.stringify(texts)).toMatch(/^400 texts/);
    await brand({ texts: null });
    await brand({ texts: { en: { "sign_in.lead": "to open {app}" } } });
    await server.api.put("/branding/texts/en/mail.invitation.advice", { text: "See you soon" });
    const { items } = await server.api.get("/branding/texts?show=changed");
    expect(items.map(({ id }) => id)).toEqual(["mail.invitation.advice", "sign_in.lead"]);
    const { email } = await server.api.post("/invitations", { email: newEmail() });
    expect((await server.mailbox.take(email)).text).toContain("See you soon");
    await server.api.delete("/branding/texts/en/mail.invitation.advice");
    expect((await server.api.get("/branding")).texts).toEqual({ en: { "sign_in.lead": "to open {app}" } });
  });

  test("ignores a stored text that no longer fits, and can still be changed", async () => {
    await store("branding.texts", { en: { "gone.key": "Old", "sign_in.lead": "to {old}" } });
    await brand({ texts: { en: { "sign_in.title": "Welcome" } } });
    expect((await signInPage()).text).toMatch(/Welcome\s+to continue to/);
    await server.api.delete("/branding/texts/en/gone.key");
  });

  test("lets a limited administrator set only what cannot send users elsewhere, and undo anything", async () => {
    const designer = await callerHolding("branding.update");
    const writer = await callerHolding("branding.update", "branding.customize");
    const text = (words) => ({ texts: { en: { "mail.reset_password.text": words } } });
    for (const patch of [{ custom_css: "a {}" }, { privacy_url: "https://a.example/" }, text("Reset at {host}.")])
      expect([await faultIn(patch, designer), await faultIn(patch, writer)]).toEqual(["403", "200"]);
    for (const patch of [
      text("{host}: see other.example"),
      text("See {host}.example"),
      text("See {host}pany/reset"),
      text("See {host}\u200b-a/reset"),
      text("See {host}{host}"),
      { texts: { en: { "mail.invitation.subject": "Go to {brand}example/join" } } },
      { name: "other\u200b.example" },
    ])
      expect([await faultIn(patch, writer), await faultIn(patch)]).toEqual(["403", "200"]);
    const joined = { ja: { "mail.reset_password.text": "これは{host}のメールです。" } };
    await writer.patch("/branding", { texts: joined });
    await designer.patch("/branding", { name: "Plain", custom_css: null, texts: null, privacy_url: null });
  });

  test("links to the terms that users accept, and to no others", async () => {
    await brand({ terms_url: "https://a.example/old", privacy_url: "https://a.example/privacy" });
    expect((await signInPage()).text).toMatch(/Terms of use\s*Privacy policy/);
    await store("registration_form.terms_url", "https://a.example/terms");
    expect(await faultIn({ terms_url: "https://a.example/other" })).toBe("400 terms_url");
    await brand({ color: null });
    expect((await signInPage()).html.match(/a\.example\/\w+/g)).toEqual(["a.example/terms", "a.example/privacy"]);
    await server.sql("delete from settings where key = 'registration_form.terms_url'");
  });

  test("is exported without what is ignored", async () => {
    await store("registration_form.terms_url", "https://a.example/terms");
    await store("branding.logo", dataUrl("no image", "png"));
    await store("branding.texts", { en: { "gone.key": "Old", "sign_in.title": "Kept" } });
    const [header, body] = (await server.api.get("/settings/export")).yaml.split(/\n\n(.*)/s);
    for (const path of ["logo", "terms_url", "texts.en.gone.key"])
      expect(header).toContain(`settings.branding.${path}`);
    expect(body).toContain("Kept");
    expect(body).not.toMatch(/gone\.key| logo:|a\.example\/old/);
    await server.sql("delete from settings where key = 'registration_form.terms_url'");
  });

  test("recognizes GIF, AVIF and BMP under another type", async () => {
    const starts = { gif: "GIF89a", avif: "\0\0\0\x1cftypavif", bmp: `BM${"\0".repeat(12)}(\0\0\0` };
    for (const [type, start] of Object.entries(starts)) {
      await brand({ logo: dataUrl(start, "png") });
      expect((await fetch(`${server.origin}/auth/branding/logo`)).headers.get("content-type")).toBe(`image/${type}`);
    }
  });

  test("is audited with old and new values, and a digest of what is large", async () => {
    await brand({ name: "Audited", custom_css: "b {}", texts: { en: { "sign_in.title": "New" } } });
    expect((await server.api.get("/audit-log?action=branding.updated")).items[0].details.changes).toEqual([
      { setting: "name", old: "Plain", new: "Audited" },
      { setting: "custom_css", old: null, new: expect.stringMatching(/^sha256:[\da-f]{64}$/) },
      { setting: "en/sign_in.title", old: "Kept", new: "New" },
    ]);
  });

  test("is previewed in documents that load nothing", async () => {
    await brand({ name: "Previewed", custom_css: "/* </style><h1> */" });
    for (const page of ["sign-in", "register", "reset", "account", "mail"]) {
      const { html } = await server.api.get(`/branding/preview?page=${page}&scheme=dark`);
      expect(html, page).toContain("Previewed");
      expect(html, page).not.toMatch(/<link|<script|src="(?!data:)|prefers-color-scheme|<\/style><h1>/);
    }
  });
});

describe("an invitation with no SMTP server", () => {
  const accept = async (link) => (await createBrowser(server).open(link)).submit({ password: PASSWORD });

  test("gives a warning and a link that verifies no address, with mail that fits", async () => {
    const { id, email, link, ...result } = await server.api.post("/invitations", { email: newEmail() });
    expect(result).toMatchObject({ mail_sent: false, warning: expect.stringContaining("No email was sent") });
    const mailed = (await server.mailbox.take(email)).link;
    expect((await accept(link)).text).toContain("Your account is ready");
    expect(await server.api.get(`/users/${id}`)).toMatchObject({ has_password: true, email_verified: false });
    expect((await createBrowser(server).open(mailed)).status).toBe(400);
    const mails = await server.mailbox.all(email);
    expect(mails.map(({ subject }) => subject.split(" to ")[0])).toEqual(["You are invited", "Welcome"]);
    expect(mails.map(({ text }) => text).join()).not.toMatch(/ignore|was changed|reset your password/i);
  });

  test("gives no link to someone who could not make a reset link", async () => {
    const result = await (await callerHolding("users.invite")).post("/invitations", { email: newEmail() });
    expect(result.link).toBeUndefined();
    expect(result.warning).toContain("gatehouse.users.update");
  });

  test("gives a link that, like a reset link, outlasts neither its maker's term nor its user's", async () => {
    const term = { expires_at: new Date(Date.now() + 600_000).toISOString() };
    const role = await server.addRole({ permissions: ["gatehouse.users.invite", "gatehouse.users.update"] });
    const machine = await server.addMachine();
    await server.api.put(`/subjects/${machine.id}/roles/${role}`, term);
    const maker = await server.callerAs(machine);
    for (const isLengthened of [true, false]) {
      const { id, email } = await server.api.post("/users", { email: newEmail(), email_verified: true });
      await server.api.put(`/subjects/${id}/roles/${role}`, term);
      const made = [await maker.post(`/users/${id}/reset-link`), await maker.post("/invitations", { email })];
      for (const link of made) expect(Date.parse(link.expires_at)).toBeLessThanOrEqual(Date.parse(term.expires_at));
      if (isLengthened) await server.api.put(`/subjects/${id}/roles/${role}`, {});
      expect((await accept(made[1].link)).status).toBe(isLengthened ? 400 : 200);
    }
  });

  test("gives a link that does not survive a promotion", async () => {
    const inviter = await callerHolding("users.invite", "users.update");
    const { id, link } = await inviter.post("/invitations", { email: newEmail() });
    await server.api.put(`/subjects/${id}/roles/gatehouse-admin`);
    expect((await accept(link)).status).toBe(400);
  });
});
