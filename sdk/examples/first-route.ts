import express from "express";
import { createResourceServer } from "gatehouse-sdk";
import { forExpress } from "gatehouse-sdk/express";

const issuer = process.env.GATEHOUSE_ISSUER ?? "http://localhost:4400";
const gate = forExpress(createResourceServer({ issuer, audience: "https://api.blog.example" }));
const app = express();

app.get("/posts", gate.guard("posts.view"), (req, res) => res.json({ reader: req.caller.id }));
app.listen(Number(process.env.PORT ?? 3001), "127.0.0.1");
