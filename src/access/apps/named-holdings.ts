import type { ASTNode } from "@marcbachmann/cel-js";
import { findConditionReferences } from "../conditions/condition-references.ts";
import { shapeOf } from "../conditions/condition-shape.ts";
import { cel } from "../conditions/conditions.ts";

/**
 * The roles or groups that a condition asks for by name: as in `"staff" in subject.groups`, or in a loop, as in
 * `subject.groups.exists(g, g == "staff")` and `["staff"].exists(g, g in subject.groups)`.
 */
export function namesInCondition(when: string | undefined, kind: "roles" | "groups"): string[] {
  const { names, whole } = findConditionReferences(when, kind);
  const root = whole && when !== undefined ? findTree(when) : undefined;
  if (!root) return names;
  const isList = (node: ASTNode): boolean => node.op === "." && shapeOf(node).paths[0]?.join(".") === `subject.${kind}`;
  const inLoops = shapeOf(root).methods.flatMap(({ receiver, args: [item, ...body] }) => {
    if (item?.op !== "id") return [];
    const isItem = (node: ASTNode): boolean => node.op === "id" && node.args === item.args;
    return body
      .flatMap((node) => shapeOf(node).comparisons)
      .flatMap(([left, right]) => {
        const other = isItem(left) ? right : isItem(right) ? left : undefined;
        if (!other) return [];
        return isList(receiver) ? textsOf(other) : isList(other) ? textsOf(receiver) : [];
      });
  });
  return [...new Set([...names, ...inLoops])];
}

export function findTree(text: string): ASTNode | undefined {
  try {
    return new (cel().Environment)({ enableOptionalTypes: true }).parse(text).ast;
  } catch {
    // The compiler reports it.
    return undefined;
  }
}

function textsOf(node: ASTNode): string[] {
  if (node.op === "list") return node.args.flatMap(textsOf);
  return node.op === "value" && typeof node.args === "string" ? [node.args] : [];
}
