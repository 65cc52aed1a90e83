-- Up Migration

alter table clients
  -- In seconds, by name. The server's settings stand for those that are left out.
  add column lifetimes jsonb,
  add column refresh_rotation boolean not null default true,
  add column allowed_origins text[] not null default '{}',
  add column id_token_signing_alg text,
  -- What a client that registered itself named as its `scope`. A request that names none asks for these.
  add column registered_scopes text[] not null default '{}';
