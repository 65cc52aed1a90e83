import type { Configuration, KoaContextWithOIDC } from "oidc-provider";
import type { Catalog } from "../../../../catalog/catalog.ts";
import { accountNameOf } from "../../../../directory/users/username.ts";
import { findUser } from "../../../../directory/users/users.ts";
import { recordAudit, userTarget } from "../../../../platform/audit/audit-log.ts";
import type { Database } from "../../../../platform/database/database.ts";
import { originOf } from "../../../../platform/http/client-address.ts";
import { type Pages, preferLocales } from "../../../../platform/rendering/pages.ts";
import { refuseField } from "../../../../platform/rendering/refusals.ts";
import type { Issuer } from "../../../../platform/settings/issuer.ts";
import { NOT_A_MEMBER } from "../../authorization/prompts.ts";
import { ROUTES } from "../../routes.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  pages: Pages;
}

export const MAX_TYPED_LENGTH = 40;
/** By the names of the library's errors, which it does not export. */
const CODE_PROBLEMS: Record<string, string> = {
  NoCodeError: "device_code_wrong",
  NotFoundError: "device_code_wrong",
  ExpiredError: "device_code_expired",
  AlreadyUsedError: "device_code_used",
};

/** The pages of RFC 8628: enter the code, confirm the device, and the outcome. */
export function createDeviceFlow({
  db,
  catalog,
  issuer,
  pages,
}: Dependencies): NonNullable<Configuration["features"]>["deviceFlow"] {
  const formOf = ({ oidc }: KoaContextWithOIDC): object => ({
    action: issuer.path + ROUTES.code_verification,
    xsrf: oidc.session?.state?.secret,
  });
  const appOf = (ctx: KoaContextWithOIDC): string => {
    const { DeviceCode, Interaction } = ctx.oidc.entities;
    const { client_id: clientId, ui_locales: uiLocales } = (DeviceCode ?? Interaction)?.params ?? {};
    preferLocales(ctx, uiLocales);
    return catalog.lastKnown().clients.get(String(clientId))?.name ?? String(clientId);
  };
  return {
    enabled: true,
    deviceInfo: (ctx) => ({ ip: ctx.ip }),
    userCodeInputSource(ctx, _form, out, error) {
      const { session } = ctx.oidc;
      if (out && session && session.exp === undefined) {
        // The browser has no session. The library would fail to save a new form's token in one, so offer a fresh start.
        Object.assign(session, { touched: false });
        const action = { label: "device.again", url: issuer.path + ROUTES.code_verification };
        return pages.render(ctx, "message", { key: "expired", tone: "waiting", action }, { status: 400 });
      }
      if (error?.name === "AbortedError") {
        const { error_description: reason } = (error.cause ?? {}) as { error_description?: string };
        const key = reason === NOT_A_MEMBER ? "device_outsider" : "device_refused";
        return pages.render(ctx, "message", { key, tone: "problem", values: { app: appOf(ctx) } });
      }
      const problem = error && CODE_PROBLEMS[error.name];
      const refusal = problem
        ? refuseField("user_code", problem)
        : out && { status: 400, problem: "problem.device_again" };
      const typed = String(ctx.oidc.body?.user_code ?? "").slice(0, MAX_TYPED_LENGTH);
      return pages.render(
        ctx,
        "device-code",
        { ...formOf(ctx), ...refusal, typed },
        { status: refusal?.status ?? 200 },
      );
    },
    async userCodeConfirmSource(ctx, _form, { clientId }, { ip }, userCode) {
      const user = await findUser(db, ctx.oidc.session?.accountId ?? "");
      const unvouched = catalog.current().clients.get(clientId)?.selfRegistered && {};
      pages.render(ctx, "device-confirm", {
        ...formOf(ctx),
        app: appOf(ctx),
        unvouched,
        userCode,
        ip,
        email: user && accountNameOf(user),
      });
    },
    async successSource(ctx) {
      const { accountId = "", clientId, deviceInfo } = ctx.oidc.entities.DeviceCode ?? {};
      await recordAudit(db, {
        action: "device.approved",
        actor: { type: "user", id: accountId, ...originOf(ctx) },
        target: userTarget(accountId),
        clientId,
        details: { device_ip: deviceInfo?.ip },
      });
      pages.render(ctx, "message", { key: "device_done", tone: "done", values: { app: appOf(ctx) } });
    },
  };
}
