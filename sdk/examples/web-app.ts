import express from "express";
import { createWebApp } from "gatehouse-sdk";
import { forExpress } from "gatehouse-sdk/express";

const gate = forExpress(
  createWebApp({
    issuer: "http://localhost:4400",
    client: { id: "blog-web", secret: process.env.BLOG_SECRET },
    appUrl: "http://localhost:3000",
    sessionSecret: process.env.SESSION_SECRET ?? "",
  }),
);
const app = express().use(gate.routes());

app.get("/", gate.guard({}), (req, res) => {
  res.type("text").send(`Hello, ${req.caller.profile?.preferred_username}`);
});
app.get("/api/posts", gate.guard("posts.view"), async (req, res) => {
  const headers = { authorization: `Bearer ${req.caller.getAccessToken()}` };
  const answer = await fetch("http://127.0.0.1:3001/posts", { headers });
  res.status(answer.status).json(await answer.json());
});
app.listen(3000, "localhost");
