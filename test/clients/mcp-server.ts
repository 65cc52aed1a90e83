import { once } from "node:events";
import { InvalidTokenError } from "@modelcontextprotocol/sdk/server/auth/errors.js";
import { requireBearerAuth } from "@modelcontextprotocol/sdk/server/auth/middleware/bearerAuth.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import express from "express";
import { createLocalJWKSet, jwtVerify } from "jose";

/** An MCP server whose tool `whoami` returns the caller's claims. Its audience is its origin, with no last slash. */
export async function startMcpServer() {
  const app = express();
  const http = app.listen(0, "127.0.0.1");
  await once(http, "listening");
  const audience = `http://127.0.0.1:${http.address().port}`;
  const metadataPath = "/.well-known/oauth-protected-resource";
  const mcp = {
    audience,
    /** Set by the test: `issuer`, its `jwks`, and the `scopes` to advertise. */
    trusts: undefined,
    /** Tokens to treat as run out. */
    expired: new Set(),
    close: () => http.close().closeAllConnections(),
  };

  async function verifyAccessToken(token) {
    const { issuer, jwks } = mcp.trusts;
    const verified = await jwtVerify(token, createLocalJWKSet(jwks), { issuer, audience, typ: "at+jwt" }).catch(
      () => {},
    );
    if (!verified || mcp.expired.has(token)) throw new InvalidTokenError("The token is not valid.");
    const { payload } = verified;
    return { token, clientId: payload.client_id, scopes: [], expiresAt: payload.exp, extra: payload };
  }

  app.get(metadataPath, (_request, response) => {
    const { issuer, scopes } = mcp.trusts;
    // With a last slash, as the SDK's own metadata router writes it.
    response.json({ resource: new URL(audience).href, authorization_servers: [issuer], scopes_supported: scopes });
  });
  app.use(requireBearerAuth({ verifier: { verifyAccessToken }, resourceMetadataUrl: audience + metadataPath }));
  app.post("/mcp", async (request, response) => {
    const server = new McpServer({ name: "notes", version: "1.0.0" });
    server.registerTool("whoami", {}, ({ authInfo }) => ({ content: [], structuredContent: authInfo.extra }));
    const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
    await server.connect(transport);
    await transport.handleRequest(request, response);
  });
  app.get("/mcp", (_request, response) => void response.sendStatus(405));
  return mcp;
}
