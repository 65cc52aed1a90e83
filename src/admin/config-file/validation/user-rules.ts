import type { Problem } from "../../../platform/validation/schema-problems.ts";
import { findUserFieldProblems } from "../../import/user-schema.ts";
import type { Config } from "../schema.ts";

export function findUserProblems({ users, clients }: Config): Problem[] {
  const problems: Problem[] = [];
  const firstIndex = {
    id: new Map<string, number>(),
    email: new Map<string, number>(),
    username: new Map<string, number>(),
  };
  const indexOfId = new Map(users.map(({ id }, index) => [id?.toLowerCase(), index]));
  for (const [index, user] of users.entries()) {
    const report = (key: string, message: string): number => problems.push({ path: ["users", index, key], message });
    for (const key of ["id", "email", "username"] as const) {
      const value = user[key];
      if (value === undefined) continue;
      const first = firstIndex[key].get(value);
      if (first === undefined) firstIndex[key].set(value, index);
      else report(key, `users[${first}] has the same ${key}, ${value}. Remove or change one.`);
    }
    for (const [key, message] of findUserFieldProblems(user)) report(key, message);
    const { username } = user;
    if (username !== undefined && ((indexOfId.get(username) ?? index) !== index || Object.hasOwn(clients, username))) {
      report("username", "Another user or a client has this as an id, so the name could mean either. Change one.");
    }
    if (user.id !== undefined && Object.hasOwn(clients, user.id)) {
      report("id", "A client has this id, so a token's `sub` could mean either. Change one.");
    }
    if (user.password !== undefined && user.password_hash !== undefined) {
      report("password_hash", "Set password or password_hash, not both.");
    }
  }
  return problems;
}
