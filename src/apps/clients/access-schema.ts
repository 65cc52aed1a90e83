import { z } from "zod";

export const accessSchema = z
  .strictObject({
    groups: z.array(z.string()).optional().describe("Members of any of these groups may use the app."),
    roles: z.array(z.string()).optional().describe("Holders of any of these roles may use the app."),
    when: z.string().optional().describe("This condition must hold too."),
  })
  .describe("This says who may use the app. Without it, every user may.");

export type ClientAccess = z.output<typeof accessSchema>;
