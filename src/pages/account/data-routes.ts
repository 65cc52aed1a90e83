import { deleteOwnAccount } from "../../accounts/self-service/account-changes.ts";
import { exportAccount } from "../../accounts/self-service/account-export.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { accountNameOf, normalizeSignInName } from "../../directory/users/username.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Pages } from "../../platform/rendering/pages.ts";
import { refuseField, refuseForm } from "../../platform/rendering/refusals.ts";
import type { AccountRouter } from "./account-router.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  pages: Pages;
}

export function addDataRoutes(account: AccountRouter, { db, catalog, keyring, pages }: Dependencies): void {
  account.get("/data", {}, ({ show }) => show("data"));

  account.get("/export", { sensitive: true, page: "/data" }, async ({ ctx, owner, subject }) => {
    const data = await exportAccount(db, owner.actor, subject);
    ctx.attachment("account.json");
    ctx.body = `${JSON.stringify(data, null, 2)}\n`;
  });

  account.get("/delete", { sensitive: true }, ({ show }) => show("delete"));

  account.post("/delete", { sensitive: true }, async ({ ctx, owner, show }, form) => {
    const email = form.get("email") ?? "";
    if (normalizeSignInName(email) !== accountNameOf(owner.user))
      return show("delete", {
        email,
        ...refuseField("email", owner.user.email === null ? "username_mismatch" : "email_mismatch"),
      });
    const deleted = await deleteOwnAccount({ db, keyring }, catalog.current().model, owner);
    if (!deleted) return show("delete", { email, ...refuseForm("problem.last_administrator", 409) });
    return pages.render(ctx, "message", { key: "delete.done", tone: "done" });
  });
}
