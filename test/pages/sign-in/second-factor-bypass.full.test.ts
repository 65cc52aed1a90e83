import { describe } from "vitest";
import { useAccountServer } from "../../accounts/account-server.ts";
import { testEveryRoute } from "./route-sweep.ts";

const server = useAccountServer();

describe("a password alone", () => testEveryRoute(server, { main: false }));
