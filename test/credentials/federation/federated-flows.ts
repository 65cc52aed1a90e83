import { expect } from "vitest";
import { postForm, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { idClaimsOf } from "../../support/oauth.ts";

const SCOPE = "openid email profile roles offline_access";

/** Brings a provider's answer to the callback. */
export const deliver = (browser, { method, action, fields }) =>
  method === "POST" ? browser.open(action, postForm(fields)) : browser.open(`${action}?${new URLSearchParams(fields)}`);

/** The user flows of the account tests, and those that go through a provider. */
export function federatedFlowsOn(server) {
  const userFlows = userFlowsOn(server);

  /** What the provider to which a browser has left answers. `visitor` is `{ person, cancel, forgery }`. */
  function answerAt({ left, url, text }, visitor) {
    if (!left) throw new Error(`the browser did not leave for the provider: ${text}`);
    return (url.origin === server.upstream.issuer ? server.upstream : server.standIns).visit(url, visitor);
  }

  /** Opens an app's sign-in and chooses a provider. */
  async function leaveFor(provider, options) {
    const { page, ...begun } = await userFlows.begin({ scope: SCOPE, ...options });
    const button = page.links.find(({ url }) => url.pathname.endsWith(`/federation/${provider}`));
    return { ...begun, page: await begun.browser.open(button.url) };
  }

  /** Goes as far as the provider's `answer`, which is not yet delivered. */
  async function setOut(provider, person, { cancel, forgery, ...options } = {}) {
    const attempt = await leaveFor(provider, options);
    return { ...attempt, answer: await answerAt(attempt.page, { person, cancel, forgery }) };
  }

  async function comeBack(provider, person, options) {
    const attempt = await setOut(provider, person, options);
    return { ...attempt, page: await deliver(attempt.browser, attempt.answer) };
  }

  /** Expects the browser to be at the app with a code, and redeems it. */
  async function arrive({ browser, page, tokensAt }) {
    expect(stepOf(page), page.text).toBe("code");
    const tokens = await tokensAt(page);
    const claims = idClaimsOf(tokens);
    return { browser, tokens, claims, id: claims.sub };
  }

  return {
    ...userFlows,
    answerAt,
    leaveFor,
    setOut,
    comeBack,
    arrive,
    signInThrough: async (provider, person, options) => arrive(await comeBack(provider, person, options)),

    /** Asks for a link on the page at which a sign-in stopped, and returns it. */
    async askForProof({ page }, email) {
      expect((await page.submit({ email }, "/connect")).text).toContain("Check your email");
      return userFlows.linkTo(email, "/confirm-connection");
    },

    async confirmProof(attempt, link) {
      return { ...attempt, page: await userFlows.submitAt(attempt.browser, link) };
    },

    /** Expects the sign-in page with a message, and the reason in the audit log. */
    async expectTurnedBack({ page }, { provider, says, reason }) {
      expect(stepOf(page), page.text).toBe("password");
      expect(page.text).toContain(says);
      expect(await server.lastAudit("sign_in.failed")).toMatchObject({
        client_id: "web",
        details: { provider, reason },
      });
    },
  };
}
