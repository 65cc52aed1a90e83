import type { ASTNode } from "@marcbachmann/cel-js";

/** What a condition reads, and what its cost depends on, from its syntax tree. */
export interface Shape {
  nodes: number;
  loops: number;
  loopDepth: number;
  longestLiteral: number;
  /** Its uses of `+`, each of which may join two lists. */
  additions: number;
  /** The facts that it reads, such as resource.properties.tags. */
  paths: string[][];
  /** Its tests of a literal text `in` a fact. */
  memberships: { text: string; path: string[] }[];
  /** The two sides of each `==`, `!=` and `in`. */
  comparisons: [ASTNode, ASTNode][];
  /** Its calls of methods, such as `matches`. */
  methods: { name: string; receiver: ASTNode; args: ASTNode[] }[];
}

const LOOPS = ["all", "exists", "exists_one", "map", "filter"];

export function shapeOf(root: ASTNode): Shape {
  const shape: Shape = {
    nodes: 0,
    loops: 0,
    loopDepth: 0,
    longestLiteral: 0,
    additions: 0,
    paths: [],
    memberships: [],
    comparisons: [],
    methods: [],
  };
  const visit = (node: ASTNode, depth: number): void => {
    shape.nodes += 1;
    shape.loopDepth = Math.max(shape.loopDepth, depth);
    const path = pathOf(node);
    if (path) {
      shape.paths.push(path);
    } else if (node.op === "rcall") {
      const [name, receiver, args] = node.args;
      const loops = LOOPS.includes(name) ? 1 : 0;
      shape.loops += loops;
      shape.methods.push({ name, receiver, args });
      visit(receiver, depth);
      for (const arg of args) visit(arg, depth + loops);
    } else if (node.op !== "value") {
      if (node.op === "in") shape.memberships.push(...membershipOf(...node.args));
      if (node.op === "in" || node.op === "==" || node.op === "!=") shape.comparisons.push([...node.args]);
      if (node.op === "+") shape.additions += 1;
      if (node.op === "list" || node.op === "map")
        shape.longestLiteral = Math.max(shape.longestLiteral, node.args.length);
      for (const child of [node.args].flat(3)) if (typeof child === "object") visit(child, depth);
    }
  };
  visit(root, 0);
  return shape;
}

function membershipOf(item: ASTNode, list: ASTNode): Shape["memberships"] {
  const path = pathOf(list);
  return path && item.op === "value" && typeof item.args === "string" ? [{ text: item.args, path }] : [];
}

function pathOf(node: ASTNode): string[] | undefined {
  if (node.op === "id") return [node.args];
  if (node.op !== "." && node.op !== ".?") return undefined;
  const parent = pathOf(node.args[0]);
  return parent && [...parent, node.args[1]];
}
