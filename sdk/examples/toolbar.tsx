import { PermissionProvider, usePermission } from "gatehouse-sdk/react";

function Toolbar() {
  const { user, loading, can, hasAnyRole } = usePermission();
  if (loading) return null;
  if (!user) return <a href="/auth/login">Sign in</a>;
  return (
    <form method="post" action="/auth/logout">
      {can("posts.create") && <a href="/write">Write a post</a>}
      {hasAnyRole(["editor", "owner"]) && <a href="/review">Review</a>}
      <button type="submit">Sign out</button>
    </form>
  );
}

export const App = () => (
  <PermissionProvider>
    <Toolbar />
  </PermissionProvider>
);
