import { z } from "zod";
import { ACCOUNTS } from "./config.ts";

export const draftSchema = z.object({
  title: z.string().trim().min(1).max(100),
  text: z.string().trim().min(1).max(2000),
});

export interface Post extends z.output<typeof draftSchema> {
  id: string;
  /** The `sub` of whoever wrote it. The policy compares it with the caller's. */
  owner: string;
}

/** As the API lists it. */
export interface ListedPost extends Post {
  byline: string;
  /** What the caller may do with it, so that the app knows which buttons to offer. */
  may: { update: boolean; delete: boolean };
}

export function firstPosts(): Map<string, Post> {
  const posts = [
    {
      id: "1",
      owner: "editor",
      title: "House rules",
      text: "Authors may change their own posts. An editor may change any.",
    },
    {
      id: "2",
      owner: "author",
      title: "My first post",
      text: "One policy in gatehouse.yaml lets me edit this, and nothing else.",
    },
  ];
  return new Map(posts.map((post) => [post.id, post]));
}

export function bylineOf({ owner }: Post): string {
  return ACCOUNTS.find(({ role }) => role === owner)?.name ?? owner;
}
