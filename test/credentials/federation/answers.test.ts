import { describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { postForm, stepOf } from "../../accounts/user-flows.ts";
import { storedRows } from "../../server/start-up/stored-rows.ts";
import { createBrowser } from "../../support/browser.ts";
import { deliver, federatedFlowsOn } from "./federated-flows.ts";
import { KINDS, newPerson, STAFF, useFederationServer } from "./federation-server.ts";
import { APPLE_P8 } from "./stand-ins/apple.ts";
import { FACEBOOK } from "./stand-ins/facebook.ts";
import { GOOGLE } from "./stand-ins/google.ts";
import { newRsaKey } from "./stand-ins/grants.ts";

const server = useFederationServer({ providers: { public: { type: "oidc", client_id: "public" } } });
const { arrive, comeBack, expectTurnedBack, leaveFor, setOut, signInThrough } = federatedFlowsOn(server);

const BAD_ANSWER = { says: "could not be verified", reason: "provider_bad_answer" };
const UNREACHABLE = { says: "is not answering just now", reason: "provider_unreachable" };

async function expectNothingMade(act) {
  const before = await server.census();
  await act();
  expect(await server.census()).toEqual(before);
}

async function expectExpired(page, reason) {
  expect(page.text).toContain("This sign-in has expired");
  expect((await server.lastAudit("sign_in.failed")).details.reason).toBe(reason);
}

describe("a good answer", () => {
  test.for([...KINDS, "public"])(
    "from %s makes a user once, with name, picture and default roles",
    async (provider) => {
      const person = newPerson();
      const { claims, id } = await signInThrough(provider, person);
      expect(claims).toMatchObject({ email: person.email, name: person.name, roles: ["viewer"], amr: ["fed"] });
      expect(claims.picture).toBe(provider === "apple" ? undefined : person.picture);
      expect(claims.email_verified).toBe(provider !== "facebook" && provider !== "public");
      expect((await server.lastAudit("sign_in.succeeded")).details).toEqual({ provider, amr: ["fed"] });

      const again = await signInThrough(provider, { ...person, email: newPerson().email });
      expect(again.claims).toMatchObject({ sub: id, email: person.email, name: person.name });
    },
  );

  test("from Google may name its issuer without https://", async () => {
    await signInThrough("google", newPerson(), { forgery: { claims: { iss: "accounts.google.com" } } });
  });

  test("from Apple gives the address by its ID token, whatever the unsigned field says", async () => {
    const person = newPerson();
    const attempt = await setOut("apple", person);
    attempt.answer.fields.user = JSON.stringify({ name: { firstName: "Test" }, email: "author@example.com" });
    const { claims } = await arrive({ ...attempt, page: await deliver(attempt.browser, attempt.answer) });
    expect(claims).toMatchObject({ email: person.email, name: "Test" });
  });

  test.for([
    ["google", { name: "a\0b", picture: "javascript:void(0)" }],
    ["facebook", { name: "n".repeat(5000), picture: undefined }],
  ])("from %s gets in without a name or picture that is not fit to store", async ([provider, profile]) => {
    const { claims } = await signInThrough(provider, newPerson(profile));
    expect([claims.name, claims.picture]).toEqual([undefined, undefined]);
  });

  test("tells subjects apart by every character", async () => {
    const person = newPerson();
    const { id } = await signInThrough("google", person);
    for (const sub of [person.sub.toUpperCase(), `${person.sub} `])
      expect((await signInThrough("google", newPerson({ sub }))).id).not.toBe(id);
  });

  test("that arrives several times at once makes one user", async () => {
    const person = newPerson();
    const attempts = [];
    for (let count = 0; count < 4; count += 1) attempts.push(await setOut("google", person));
    const finish = async (attempt) =>
      (await arrive({ ...attempt, page: await deliver(attempt.browser, attempt.answer) })).id;
    expect(new Set(await Promise.all(attempts.map(finish))).size).toBe(1);
  });
});

describe.for(["google", "apple", "staff"])("an ID token from %s is refused", (provider) => {
  const key = newRsaKey();
  test.for([
    ["with another key's signature", { key }],
    ["with no signature", { alg: "none" }],
    ["with a shared secret's signature", { alg: "HS256", key: Buffer.from(STAFF.client_secret) }],
    ["with another issuer", { claims: { iss: "https://sso.example" } }],
    ["with another audience", { claims: { aud: "another-client" } }],
    ["when it has expired", { claims: { exp: Math.floor(Date.now() / 1000) - 120 } }],
    ["with no expiry", { claims: { exp: undefined } }],
    ["with another nonce", { claims: { nonce: "another" } }],
    ["with no nonce", { claims: { nonce: undefined } }],
    ["with an empty subject", { claims: { sub: "" } }],
  ])("%s", ([, forgery]) =>
    expectNothingMade(async () =>
      expectTurnedBack(await comeBack(provider, newPerson(), { forgery }), { provider, ...BAD_ANSWER }),
    ),
  );
});

describe.for(KINDS)("a callback from %s", (provider) => {
  test("works once", async () => {
    const { browser, answer } = await comeBack(provider, newPerson());
    await expectExpired(await deliver(browser, answer), "provider_unknown_state");
  });

  test("signs nobody in when another browser brings it, and is then spent", () =>
    expectNothingMade(async () => {
      const { browser, answer } = await setOut(provider, newPerson());
      const other = await leaveFor(provider);
      await expectExpired(await deliver(other.browser, answer), "provider_other_browser");
      await expectExpired(await deliver(browser, answer), "provider_unknown_state");
    }));

  test("that was cancelled returns to the sign-in page, which still works", async () => {
    const attempt = await comeBack(provider, newPerson(), { cancel: true });
    await expectTurnedBack(attempt, { provider, says: "was cancelled", reason: "provider_cancelled" });
    expect(stepOf(await attempt.page.submit(await server.addUser()))).toBe("code");
  });
});

describe("a callback", () => {
  test("with a code from another sign-in is refused", async () => {
    for (const provider of KINDS) {
      const [other, attempt] = [await setOut(provider, newPerson()), await setOut(provider, newPerson())];
      attempt.answer.fields.code = other.answer.fields.code;
      await expectTurnedBack({ page: await deliver(attempt.browser, attempt.answer) }, { provider, ...BAD_ANSWER });
    }
    expect(server.standIns.brokenRules.splice(0)).toEqual(Array(2).fill("the code verifier does not match"));
  });

  test("with one provider's state is unknown at another", async () => {
    const { browser, answer } = await setOut("google", newPerson());
    const page = await deliver(browser, { ...answer, action: `${ISSUER}/federation/facebook/callback` });
    await expectExpired(page, "provider_unknown_state");
  });

  test("that another browser posted cannot be collected by the one that knows its state", async () => {
    const { browser, answer } = await setOut("apple", newPerson());
    expect((await createBrowser(server).send(answer.action, postForm(answer.fields))).status).toBe(303);
    for (const name of ["state", "parked"])
      await expectExpired(
        await browser.open(`${answer.action}?${name}=${answer.fields.state}`),
        "provider_unknown_state",
      );
  });

  test.for([
    [{ error: "temporarily_unavailable" }, UNREACHABLE],
    [{ error: "<b>invalid_scope</b>" }, BAD_ANSWER],
    [{ code: "" }, BAD_ANSWER],
  ])("with %j returns to the sign-in page", async ([fields, outcome]) => {
    const { browser, answer } = await setOut("google", newPerson());
    const page = await deliver(browser, { ...answer, fields: { state: answer.fields.state, ...fields } });
    await expectTurnedBack({ page }, { provider: "google", ...outcome });
  });

  test("that is malformed gets a 4xx", async () => {
    const paths = ["nobody", "nobody/callback", "%00/callback", "google/callback", "google/callback?state=%00"];
    for (const path of paths)
      expect(String((await createBrowser(server).open(`${ISSUER}/federation/${path}`)).status), path).toMatch(/^4/);
  });
});

describe("a provider that fails", () => {
  const setOutage = (outage) => {
    server.standIns.outage = server.upstream.outage = outage;
  };

  test.for([
    ["dropped", UNREACHABLE],
    ["overloaded", UNREACHABLE],
    ["refusing", BAD_ANSWER],
    ["garbled", BAD_ANSWER],
    ["empty", BAD_ANSWER],
    ["endless", BAD_ANSWER],
    ["redirecting", BAD_ANSWER],
  ])("to redeem the code (%s) leaves a message, an audit entry and nothing else", ([outage, outcome]) =>
    expectNothingMade(async () => {
      for (const provider of KINDS) {
        const { browser, answer } = await setOut(provider, newPerson());
        setOutage(outage);
        await expectTurnedBack({ page: await deliver(browser, answer) }, { provider, ...outcome });
        setOutage(undefined);
      }
    }),
  );

  test("by never finishing its answer is given up on", () =>
    expectNothingMade(async () => {
      const attempts = [];
      for (const provider of KINDS) attempts.push(await setOut(provider, newPerson()));
      server.standIns.outage = "stalled";
      server.upstream.outage = "silent";
      for (const page of await Promise.all(attempts.map(({ browser, answer }) => deliver(browser, answer))))
        expect(page.text).toContain(UNREACHABLE.says);
      const entries = await server.sql("select details from audit_log order by id desc limit 4");
      expect(entries.map(({ details }) => details.reason)).toEqual(Array(4).fill(UNREACHABLE.reason));
    }));

  test("does not keep the server from starting, and works once it is back", async () => {
    setOutage("dropped");
    const second = { ...server, ...(await server.serve()) };
    await expectTurnedBack(await federatedFlowsOn(second).leaveFor("staff"), { provider: "staff", ...UNREACHABLE });
    setOutage(undefined);
    await federatedFlowsOn(second).signInThrough("staff", newPerson());
    await second.stop();
  });
});

test("neither the database nor the log holds a provider's secret, code or token", async () => {
  for (const provider of KINDS) {
    await signInThrough(provider, newPerson());
    await comeBack(provider, newPerson({ sub: "s".repeat(300) }));
  }
  const { answer, page } = await setOut("apple", newPerson());
  await createBrowser(server).send(answer.action, postForm(answer.fields));

  const stored = JSON.stringify([await storedRows(server), server.output]);
  expect(stored).toContain("a sign-in through a provider failed");
  const secrets = [GOOGLE, FACEBOOK, STAFF].map(({ client_secret }) => client_secret);
  secrets.push(APPLE_P8.split("\n")[2], page.url.searchParams.get("nonce"));
  secrets.push(...server.standIns.issued, ...server.upstream.issued);
  const shows = (secret) => stored.includes(secret) || stored.includes(Buffer.from(secret).toString("hex"));
  expect(secrets.filter(shows)).toEqual([]);
});
