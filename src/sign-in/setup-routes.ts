import { createFirstAdministrator, verifySetupLink } from "../operations/first-administrator.ts";
import { originOf } from "../web/client-address.ts";
import { refuse } from "../web/refusals.ts";
import type { LinkPages } from "./link-pages.ts";

/** The page behind the link that the start-up text gives while there is no administrator. */
export function addSetupLink(
  dependencies: Parameters<typeof createFirstAdministrator>[0] & { links: LinkPages },
): void {
  const { links } = dependencies;
  links.add({
    path: "/setup",
    view: "setup",
    get: (token) => verifySetupLink(dependencies, token).then(() => ({})),
    describe: () => ({}),
    async act(visit, form) {
      const { ctx, token } = visit;
      const email = form.get("email") ?? "";
      const refused = await createFirstAdministrator(dependencies, originOf(ctx), {
        token,
        email,
        password: form.get("password") ?? "",
      });
      return refused ? visit.show({ email, ...refuse(ctx, refused) }) : links.leadBack(visit, "setup.done");
    },
  });
}
