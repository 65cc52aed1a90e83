import type { Command } from "commander";
import type { Launch } from "./serve.ts";

export function addDemoCommand(_program: Command, _launch: Launch): void {}
