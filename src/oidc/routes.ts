/** The protocol's paths below the issuer, by the library's names for them. */
export const ROUTES = {
  authorization: "/oauth/authorize",
  token: "/oauth/token",
  userinfo: "/oauth/userinfo",
  jwks: "/oauth/jwks",
  introspection: "/oauth/introspect",
  revocation: "/oauth/revoke",
  end_session: "/oauth/logout",
};

export const PROTOCOL_PATHS = /^\/(oauth\/|\.well-known\/(openid-configuration|oauth-authorization-server))/;
