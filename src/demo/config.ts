export const CLIENT_ID = "blog-web";
export const AUDIENCE = "https://api.blog.example";

export const ACCOUNTS = [
  { role: "viewer", email: "viewer@example.com", name: "Demo Viewer", may: "May read posts" },
  { role: "author", email: "author@example.com", name: "Demo Author", may: "May read and write posts" },
  { role: "editor", email: "editor@example.com", name: "Demo Editor", may: "May also edit and delete them" },
];

/** The demo's `gatehouse.yaml`. Its two secrets come from the environment, as they should in a real one. */
export function demoConfig(appUrl: string): string {
  const users = ACCOUNTS.map(
    ({ role, email, name }) => `  - email: ${email}
    email_verified: true
    name: ${name}
    password: \${DEMO_PASSWORD}
    roles: [${role}]`,
  );
  return `apis:
  blog:
    audience: ${AUDIENCE}
    permissions: [posts.view, posts.create, posts.update, posts.delete]
roles:
  viewer: { permissions: [posts.view], default: true }
  author: { inherits: [viewer], permissions: [posts.create] }
  editor: { permissions: ["posts.*"] }
clients:
  ${CLIENT_ID}:
    type: web
    name: Sample Blog
    secret: \${BLOG_SECRET}
    redirect_uris: [${appUrl}/callback]
    post_logout_redirect_uris: [${appUrl}/]
    first_party: true
    require_pkce: true
    apis: [blog]
users:
${users.join("\n")}
settings:
  registration: open
`;
}
