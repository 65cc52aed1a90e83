import type { JsonObject } from "../../platform/database/tables.ts";
import { groupNamesOf, organizationsOf, type Principal, roleNamesOf } from "../principals.ts";
import { type FactMap, type Facts, toFactMap } from "./condition-facts.ts";

/** What an expression sees as `subject`. `properties` is what the caller of a decision says of it. */
export function subjectFactsOf(principal: Principal, properties?: JsonObject): Facts["subject"] {
  const { subject, at } = principal;
  return {
    type: subject.type,
    id: subject.id,
    username: subject.username ?? "",
    name: subject.name ?? "",
    email: subject.email ?? "",
    email_verified: subject.emailVerified ?? false,
    roles: roleNamesOf(principal),
    groups: groupNamesOf(principal),
    organizations: organizationsOf(subject, at),
    attributes: attributesOf(principal),
    properties: toFactMap(properties),
  };
}

/** For each key, the subject's own value counts before any group's, and a group's before its parents'. */
function attributesOf({ subject, groups }: Principal): FactMap {
  const inherited = groups.map(({ attributes }) => toFactMap(attributes)).filter(({ size }) => size > 0);
  const own = toFactMap(subject.attributes);
  return inherited.length === 0 ? own : new Map([...inherited.reverse(), own].flatMap((map) => [...map]));
}
