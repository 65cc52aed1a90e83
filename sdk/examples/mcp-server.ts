import { createResourceServer } from "gatehouse-sdk";

const api = createResourceServer({
  issuer: "https://id.example",
  audience: "https://tools.example/mcp",
  metadata: { name: "Blog tools", scopes: ["posts.view"] },
});
const mcp = api.protect("posts.view", () => new Response("Hand the request to your MCP transport here."));

export const handler = async (request: Request): Promise<Response> => (await api.handle(request)) ?? mcp(request);
