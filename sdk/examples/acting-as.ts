import assert from "node:assert/strict";
import { actingAs } from "gatehouse-sdk/testing";
import { GET } from "./api.ts";

const asReader = actingAs({ roles: ["viewer"], permissions: ["posts.view"] });
assert.equal((await GET(new Request("http://localhost/posts", { headers: asReader }))).status, 200);
assert.equal((await GET(new Request("http://localhost/posts", { headers: actingAs() }))).status, 403);
