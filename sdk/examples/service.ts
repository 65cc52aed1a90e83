import { createTokenSource } from "gatehouse-sdk";

const tokens = createTokenSource({
  issuer: "http://localhost:4400",
  client: { id: "indexer", secret: process.env.INDEXER_SECRET },
});

const response = await tokens.fetch("http://127.0.0.1:3001/posts");
console.log(await response.json());
