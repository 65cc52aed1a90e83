import { describe, expect, test } from "vitest";
import { newAddress } from "../../accounts/account-server.ts";
import { ACCOUNT, offeredSecretOf, PATIENTLY, stepOf } from "../../accounts/user-flows.ts";
import { claimsOf, createApp } from "../../support/oauth.ts";
import { totpCode } from "../../support/totp.ts";
import { deliver, federatedFlowsOn } from "./federated-flows.ts";
import { newPerson, STAFF, useFederationServer } from "./federation-server.ts";
import { FACEBOOK } from "./stand-ins/facebook.ts";
import { GOOGLE } from "./stand-ins/google.ts";

const BY_DOMAIN = { registration: { domains: ["example.com"] } };
const mapping = (claim) => ({
  ...STAFF,
  scopes: ["email", "groups"],
  roles: { claim, map: { writers: ["author"], desk: ["editor"] } },
});

const server = useFederationServer({
  registration: "closed",
  providers: {
    open: { ...GOOGLE, registration: "open" },
    closed: { ...STAFF, registration: "closed" },
    "trusted-by-domain": { ...STAFF, ...BY_DOMAIN },
    "untrusted-by-domain": { ...FACEBOOK, ...BY_DOMAIN },
    workspace: { ...GOOGLE, registration: "open", domains: ["Corp.example"] },
    groups: mapping("groups"),
    nested: mapping("realm_access.roles"),
    leaving: STAFF,
  },
});
const flows = federatedFlowsOn(server);
const { arrive, askForProof, comeBack, confirmProof, expectTurnedBack, signInThrough } = flows;

const NOT_REGISTERED = { says: "it cannot create one", reason: "provider_not_registered" };

describe("on a server that is closed to registration", () => {
  test.for(["google", "apple", "facebook", "closed", "trusted-by-domain", "untrusted-by-domain"])(
    "%s makes no account for a stranger",
    async (provider) => {
      const before = await server.census();
      await expectTurnedBack(await comeBack(provider, newPerson()), { provider, ...NOT_REGISTERED });
      expect(await server.census()).toEqual(before);
    },
  );

  test.for(["staff", "open", "trusted-by-domain"])("%s makes one", async (provider) => {
    await signInThrough(provider, newPerson({ email: newAddress() }));
  });

  test("someone who has an account still gets in", async () => {
    const { id, email } = await server.addUser();
    expect((await signInThrough("google", newPerson({ email }))).id).toBe(id);
  });

  test("an allowed domain on an untrusted provider's word must be proved by mail", async () => {
    const person = newPerson({ email: newAddress() });
    const attempt = await comeBack("untrusted-by-domain", person);
    const link = await askForProof(attempt, person.email);
    expect(await server.findUser(person)).toBeUndefined();
    expect((await arrive(await confirmProof(attempt, link))).claims.email_verified).toBe(true);
  });

  test.for(["facebook", "untrusted-by-domain"])(
    "a typed address does not get around the rule of %s",
    async (provider) => {
      const { email } = newPerson();
      const attempt = await comeBack(provider, newPerson({ email: undefined }));
      await expectTurnedBack(await confirmProof(attempt, await askForProof(attempt, email)), {
        provider,
        ...NOT_REGISTERED,
      });
      expect(await server.findUser({ email })).toBeUndefined();
    },
  );
});

test("Workspace domains go by the hd claim, at every sign-in", async () => {
  const provider = "workspace";
  const member = newPerson({ hd: "corp.example", email: "member@corp.example" });
  expect((await flows.leaveFor(provider)).page.url.searchParams.get("hd")).toBe("corp.example");
  await signInThrough(provider, member);
  const refused = [newPerson({ email: "other@corp.example" }), newPerson({ hd: "sub.corp.example" })];
  for (const person of [...refused, { ...member, hd: undefined }]) {
    const outcome = { provider, says: "Try your work account", reason: "provider_wrong_domain" };
    await expectTurnedBack(await comeBack(provider, person), outcome);
  }
});

describe("roles from a claim", () => {
  const rolesWith = async (provider, person) => (await signInThrough(provider, person)).claims.roles.toSorted();

  test("are renewed at each sign-in, also for tokens of earlier ones", async () => {
    const person = newPerson({ groups: ["writers", "desk", "gatehouse-admin", "constructor"] });
    const first = await signInThrough("groups", person);
    expect(first.claims.roles.toSorted()).toEqual(["author", "editor", "viewer"]);
    expect(await rolesWith("groups", { ...person, groups: "writers" })).toEqual(["author", "viewer"]);
    expect((await server.lastAudit("role.mapped")).details).toEqual({ provider: "groups", roles: ["author"] });
    expect(await rolesWith("groups", { ...person, groups: undefined })).toEqual(["viewer"]);
    expect(claimsOf((await createApp(server).refresh(first.tokens.refresh_token)).body).roles).toEqual(["viewer"]);
  });

  test("leave alone the same role where it was also given here", async () => {
    const person = newPerson({ groups: ["desk"] });
    await server.grantRole(await signInThrough("groups", person), "editor");
    expect(await rolesWith("groups", { ...person, groups: [] })).toEqual(["editor", "viewer"]);
  });

  test("may come from a nested claim", async () => {
    expect(await rolesWith("nested", newPerson({ realm_access: { roles: ["desk"] } }))).toEqual(["editor", "viewer"]);
  });
});

describe("as after a password", () => {
  test("a user's second factor is asked for, and there is no session without it", async () => {
    const user = await flows.enrol(await server.addUser());
    const attempt = await comeBack("google", newPerson({ email: user.email }));
    expect(stepOf(attempt.page)).toBe("second-factor");
    expect(stepOf(await attempt.browser.open(ACCOUNT))).toBe("password");
    const { claims } = await arrive({
      ...attempt,
      page: await attempt.page.submit({ code: await flows.freshCode(user) }),
    });
    expect(claims).toMatchObject({ acr: "mfa", amr: ["fed", "otp", "mfa"] });
  });

  test("a required second factor must be enrolled, whatever the provider says of its own", async () => {
    const forgery = { claims: { amr: ["mfa"], acr: "mfa" } };
    const { page } = await comeBack("staff", newPerson(), { client: "vault", forgery });
    expect(stepOf(page)).toBe("enrol");
    expect((await page.submit({ code: totpCode(offeredSecretOf(page)) })).text).toMatch(/backup codes/i);
  });

  test("a disabled account is refused, and gains no link", async () => {
    const person = newPerson();
    const user = await signInThrough("staff", person);
    await server.disable(user);
    for (const provider of ["staff", "google"]) {
      const outcome = { provider, says: "This account is disabled", reason: "disabled" };
      await expectTurnedBack(await comeBack(provider, person), outcome);
    }
    expect(await server.linksOf(user)).toEqual(["staff"]);
  });
});

test.for([
  ["staff", "prompt", "login"],
  ["facebook", "auth_type", "reauthenticate"],
])("an app's demand for fresh proof is passed on to %s", async ([provider, name, value]) => {
  const asked = async (params) => (await flows.leaveFor(provider, params)).page.url.searchParams.get(name);
  expect([await asked({}), await asked({ prompt: "login" }), await asked({ max_age: 60 })]).toEqual([
    null,
    value,
    value,
  ]);
});

describe("the account page", () => {
  const post = async ({ browser }, action, provider) =>
    flows.submitAt(browser, `${ACCOUNT}/security`, { provider }, `/providers/${action}`);
  const link = async (owner, provider, visitor) =>
    deliver(owner.browser, await flows.answerAt(await post(owner, "link", provider), visitor));

  async function signedInUser() {
    const user = await server.addUser();
    return { ...user, ...(await flows.signIn(user)) };
  }

  test.for(["apple", "facebook", "staff"])("links and unlinks %s, whatever its address", async (provider) => {
    const [owner, person] = [await signedInUser(), newPerson()];
    expect((await link(owner, provider, { person })).text).toContain(person.email);
    expect((await signInThrough(provider, person)).claims).toMatchObject({ sub: owner.id, email: owner.email });
    expect((await post(owner, "unlink", provider)).text).toContain("It is disconnected");
    expect(await server.linksOf(owner)).toEqual([]);
    for (const words of ["was connected", "was disconnected"]) await server.mailbox.take(owner.email, words);
  });

  test("says why a link failed, and audits it", async () => {
    const [owner, person] = [await signedInUser(), newPerson()];
    await signInThrough("staff", person);
    expect((await link(owner, "staff", { person })).text).toContain("is connected to another account");
    expect((await server.lastAudit("user.provider_link_failed")).details.problem).toBe("taken");
    expect((await link(owner, "staff", { person, cancel: true })).text).toContain("was cancelled");
    server.upstream.outage = "dropped";
    expect((await post(owner, "link", "staff")).text).toContain("is not answering");
    expect((await server.lastAudit("user.provider_link_failed")).details.problem).toBe("unreachable");
    expect(await server.linksOf(owner)).toEqual([]);
  });

  test("links nothing in another browser, or once the session has ended", async () => {
    const [owner, other] = [await signedInUser(), await signedInUser()];
    const setOut = async () => flows.answerAt(await post(owner, "link", "google"), { person: newPerson() });
    const answers = [await setOut(), await setOut()];
    await deliver(other.browser, answers[0]);
    await server.sql("delete from browser_sessions where user_id = $1", [owner.id]);
    await deliver(owner.browser, answers[1]);
    expect([await server.linksOf(owner), await server.linksOf(other)]).toEqual([[], []]);
  });

  test("removes a provider's roles with its link", async () => {
    const owner = await signedInUser();
    const roles = async () => claimsOf((await flows.signIn(owner)).tokens).roles ?? [];
    await link(owner, "groups", { person: newPerson({ groups: ["desk"] }) });
    expect(await roles()).toEqual(["editor"]);
    await post(owner, "unlink", "groups");
    expect(await roles()).toEqual([]);
  });

  test("keeps the last sign-in method, also when two are removed at once", async () => {
    const owner = await signInThrough("staff", newPerson());
    expect((await post(owner, "unlink", "staff")).text).toContain("This is your only sign-in method");
    await link(owner, "google", { person: newPerson() });
    const pages = await Promise.all(["staff", "google"].map((provider) => post(owner, "unlink", provider)));
    // The loser finds either that its method is the last one, or that the winner has raised the session's epoch.
    expect(pages.map(({ status }) => status).sort()).toEqual([200, expect.toBeOneOf([403, 409])]);
    expect(await server.linksOf(owner)).toHaveLength(1);
  });

  test("does not count a provider that has left the config file as a sign-in method", async () => {
    const owner = await signInThrough("staff", newPerson());
    await link(owner, "leaving", { person: newPerson() });
    await server.writeConfig({ ...server.config, providers: { ...server.config.providers, leaving: undefined } });
    expect(await server.run(["apply"])).toMatchObject({ code: 0 });
    await expect.poll(async () => (await flows.begin()).page.text, PATIENTLY).not.toContain("leaving");
    expect((await post(owner, "unlink", "staff")).status).toBe(409);
    expect(await server.linksOf(owner)).toEqual(["leaving", "staff"]);
  });
});
