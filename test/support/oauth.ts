import { createHash, randomBytes } from "node:crypto";
import { decodeJwt } from "jose";
import { CLIENT_SECRET, PASSWORD } from "./blog-config.ts";
import { createBrowser } from "./browser.ts";

/** A client that speaks the protocol by hand, so that tests can also get it wrong. `secret: null` is a public client. */
export function createApp(
  server,
  clientId = "web",
  { secret = CLIENT_SECRET, redirectUri = "http://127.0.0.1:9/callback" } = {},
) {
  // Read at each use, so that an app can be declared before its server has started.
  const base = () => server.origin + new URL(server.issuer).pathname.replace(/\/$/, "");

  async function post(path, fields, headers) {
    const credentials = { client_id: clientId, ...(secret && { client_secret: secret }) };
    const response = await fetch(base() + path, {
      method: "POST",
      headers,
      body: toQuery({ ...credentials, ...fields }),
    });
    return toAnswer(response);
  }

  /** Makes an authorization request. A parameter set to undefined is left out. */
  function authorize(params = {}) {
    const verifier = randomBytes(32).toString("base64url");
    const query = toQuery({
      client_id: clientId,
      redirect_uri: redirectUri,
      response_type: "code",
      scope: "openid",
      code_challenge: createHash("sha256").update(verifier).digest("base64url"),
      code_challenge_method: "S256",
      ...params,
    });
    return {
      url: `${server.issuer}/oauth/authorize?${query}`,
      /** Exchanges the code in the URL of the page at which the browser left. */
      redeem(page, fields) {
        const code = page.url.searchParams.get("code");
        if (!code) throw new Error(`no code at ${page.url} (${page.status}): ${page.text}`);
        const grant = { grant_type: "authorization_code", code, code_verifier: verifier };
        return post("/oauth/token", { ...grant, redirect_uri: query.get("redirect_uri"), ...fields });
      },
    };
  }

  return {
    post,
    authorize,
    /** Goes through password and consent, where they are asked for, and returns the token response. */
    async signIn({
      browser = createBrowser(server),
      email = "author@example.com",
      password = PASSWORD,
      ...params
    } = {}) {
      const request = authorize(params);
      let page = await browser.open(request.url);
      if (page.html.includes('name="password"')) page = await page.submit({ email, password });
      if (page.html.includes('name="decision"')) page = await page.submit({ decision: "allow" });
      const { status, body } = await request.redeem(page);
      if (status !== 200) throw new Error(`the token request failed: ${JSON.stringify(body)}`);
      return body;
    },
    clientCredentials: (fields) => post("/oauth/token", { grant_type: "client_credentials", ...fields }),
    refresh: (token, fields) => post("/oauth/token", { grant_type: "refresh_token", refresh_token: token, ...fields }),
    introspect: async (token) => (await post("/oauth/introspect", { token })).body,
    revoke: (token) => post("/oauth/revoke", { token }),
    userinfo: async (token, headers) =>
      toAnswer(await fetch(`${base()}/oauth/userinfo`, { headers: { authorization: `Bearer ${token}`, ...headers } })),
  };
}

/** The claims of a token response's access token, unverified. */
export const claimsOf = (tokens) => decodeJwt(tokens.access_token);

export const idClaimsOf = (tokens) => decodeJwt(tokens.id_token);

/** The fields of the sign-in form for a user of the test config. */
export const credentialsOf = (id) => ({ email: `${id}@example.com`, password: PASSWORD });

/** Where a browser has got to: `code`, the error that the app was sent, `password`, `consent`, or a page's status. */
export function outcomeOf({ left, url, html, status }) {
  if (left) return url.searchParams.has("code") ? "code" : url.searchParams.get("error");
  if (html.includes('name="password"')) return "password";
  return html.includes('name="decision"') ? "consent" : status;
}

/** An answer's status and OAuth error, such as `400 invalid_grant`. */
export const verdictOf = ({ status, body }) => [status, body.error].filter(Boolean).join(" ");

/** A browser in which a user has signed in to the client `web`. */
export async function signedInBrowser(server, id = "author") {
  const browser = createBrowser(server);
  await createApp(server).signIn({ browser, ...credentialsOf(id) });
  return browser;
}

function toQuery(fields) {
  return new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== undefined));
}

async function toAnswer(response) {
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: text.startsWith("{") ? JSON.parse(text) : text };
}
