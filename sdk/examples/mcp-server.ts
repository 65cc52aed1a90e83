import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import { type Caller, createResourceServer } from "gatehouse-sdk";

const api = createResourceServer({
  issuer: "https://id.example",
  audience: "https://tools.example/mcp",
  metadata: { name: "Blog tools", scopes: ["posts.view", "posts.create"] },
});

const mcp = api.protect("posts.view", async (request, caller) => {
  const server = new McpServer({ name: "blog", version: "1.0.0" });
  server.registerTool("new_draft", {}, async ({ authInfo }) => {
    const author = authInfo?.extra?.caller as Caller;
    await author.require("posts.create");
    return { content: [{ type: "text", text: `A draft by ${author.id}` }] };
  });
  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
  await server.connect(transport);
  const [token, clientId] = [caller.getAccessToken() ?? "", caller.clientId ?? caller.id];
  const authInfo = { token, clientId, scopes: [...caller.permissions], extra: { caller } };
  return transport.handleRequest(request, { authInfo });
});

export const handler = async (request: Request): Promise<Response> => (await api.handle(request)) ?? mcp(request);
