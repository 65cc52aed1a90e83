import express from "express";
import { forExpress } from "gatehouse-sdk/express";
import { api } from "./api.ts";

const posts = new Map([["1", { owner: "42", title: "Hello" }]]);
const gate = forExpress(api);

const routes = gate.crud(
  "posts",
  {
    list: (_req, res) => res.json([...posts.values()]),
    show: (_req, res, { record }) => res.json(record),
    update: (req, res, { record }) => res.json(Object.assign(record, { title: String(req.body?.title) })),
    delete: (_req, res, { id }) => res.json({ deleted: posts.delete(id) }),
  },
  { except: ["create"], load: (id: string) => posts.get(id), properties: ({ owner }) => ({ owner }) },
);

export const app = express().use(express.json(), routes, gate.errors());
