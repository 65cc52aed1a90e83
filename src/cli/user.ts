import type { Command } from "commander";
import { setUserDisabled } from "../operations/disable-user.ts";
import type { Database } from "../platform/database.ts";
import type { Variables } from "../platform/environment.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { normalizeEmail } from "../users/email-address.ts";
import { findUser, findUserByEmail, type User } from "../users/users.ts";
import { print } from "./output.ts";
import { withStorage } from "./with-storage.ts";

export function addUserCommands(program: Command, variables: Variables): void {
  const noun = program.command("user").description("manage users");
  const addSwitch = (verb: string, disabled: boolean, description: string): void => {
    noun
      .command(verb)
      .description(description)
      .argument("<user>", "an email address or an id")
      .action((name: string) =>
        withStorage(variables, async ({ db }) => {
          const { id, email } = await getUser(db, name);
          await setUserDisabled(db, { type: "command" }, id, disabled);
          print(program, { id, email, disabled }, [`${email} is ${verb}d.`]);
        }),
      );
  };
  addSwitch("disable", true, "refuse a user everywhere, and end their sessions and refresh tokens");
  addSwitch("enable", false, "let a disabled user sign in again");
}

export async function getUser(db: Database, emailOrId: string): Promise<User> {
  const user = (await findUserByEmail(db, normalizeEmail(emailOrId) ?? "")) ?? (await findUser(db, emailOrId));
  if (!user) throw new GatehouseError("not_found", `No user has the address or id ${JSON.stringify(emailOrId)}.`);
  return user;
}
