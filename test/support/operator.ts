import { createApp } from "./oauth.ts";

/** Calls the admin API with a token of the machine client `operator`, which is fetched at `home` just once. */
export async function createOperator(home) {
  const { access_token: token } = (await createApp(home, "operator").clientCredentials()).body;
  return async (server, method, path, body) => {
    const response = await fetch(`${server.origin}/api/v1${path}`, {
      method,
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, body: text.startsWith("{") ? JSON.parse(text) : text };
  };
}

export async function statusAt(server, path, headers) {
  const response = await fetch(server.origin + path, { headers });
  await response.arrayBuffer();
  return response.status;
}

/** What the gateway says to a token or an API key that wants to read the blog. */
export const gatewayStatus = (server, credential) =>
  statusAt(server, "/gateway/check?api=blog&permission=posts.view", { authorization: `Bearer ${credential}` });
