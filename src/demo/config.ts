export const APP_CLIENT_ID = "blog-web";
export const API_CLIENT_ID = "blog-api";
export const AUDIENCE = "https://api.blog.example";

export const ACCOUNTS = [
  { role: "viewer", email: "viewer@example.com", name: "Demo Viewer", may: "May read posts" },
  { role: "author", email: "author@example.com", name: "Demo Author", may: "May write posts, and change their own" },
  { role: "editor", email: "editor@example.com", name: "Demo Editor", may: "May change anyone’s posts" },
];

/** The demo's `gatehouse.yaml`. Its secrets come from the environment, as they should in a real one. */
export function demoConfig(appUrl: string): string {
  const users = ACCOUNTS.map(
    ({ role, email, name }) => `  - id: ${role}
    email: ${email}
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
policies:
  authors-edit-their-own:
    effect: allow
    roles: [author]
    permissions: [posts.update, posts.delete]
    when: resource.properties.owner == subject.id
clients:
  ${APP_CLIENT_ID}:
    type: web
    name: Sample Blog
    secret: \${BLOG_SECRET}
    redirect_uris: [${appUrl}/auth/callback]
    post_logout_redirect_uris: [${appUrl}/]
    backchannel_logout_uri: ${appUrl}/auth/backchannel-logout
    first_party: true
    require_pkce: true
    apis: [blog]
  ${API_CLIENT_ID}:
    type: machine
    secret: \${BLOG_API_SECRET}
    apis: [blog, gatehouse]
    permissions: [gatehouse.decisions.evaluate]
users:
${users.join("\n")}
settings:
  registration: open
  private_destinations: [localhost]
`;
}
