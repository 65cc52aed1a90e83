import type { ConsolePages } from "../../console/pages.ts";
import { listSigningKeys, rotateSigningKeys } from "./operations.ts";

const inKeys = { operation: rotateSigningKeys, section: "signing-keys", next: (): string => "/signing-keys" };

export const signingKeyConsole: ConsolePages = {
  menu: [{ section: "signing-keys", title: "Signing keys", position: 110, icon: "lock", needs: listSigningKeys }],
  forms: {
    "signing-rotate": {
      ...inKeys,
      label: "Rotate keys",
      ask: () => "Publish new keys? They start signing tokens once services have had time to fetch them.",
    },
    "signing-revoke": {
      ...inKeys,
      label: "Revoke leaked keys",
      fixed: { now: true },
      ask: () =>
        "Revoke every signing key now? All access tokens stop working, and services refuse new ones until they fetch the JWKS again.",
    },
  },
  outcomes: {
    "signing-rotate": () => "Published new signing keys.",
    "signing-revoke": () => "Revoked all signing keys, and replaced them.",
  },
  addRoutes(routes) {
    routes.get("/signing-keys", async ({ run, query, show }) =>
      show("signing-keys", {
        title: "Signing keys",
        section: "signing-keys",
        page: await run(listSigningKeys, query("cursor")),
      }),
    );
  },
};
