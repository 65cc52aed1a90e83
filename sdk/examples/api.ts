import { createResourceServer } from "gatehouse-sdk";

export const api = createResourceServer({
  issuer: "http://localhost:4400",
  audience: "https://api.blog.example",
  client: { id: "blog-api", secret: process.env.BLOG_API_SECRET },
});

export const GET = api.protect("posts.view", (_request, caller) => Response.json({ reader: caller.id }));
