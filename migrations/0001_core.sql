-- Up Migration

-- The key that protects stored secrets, itself encrypted under GATEHOUSE_SECRET.
create table keyring (
  id integer primary key,
  salt bytea not null,
  wrapped_key bytea not null,
  created_at timestamptz not null default now()
);

create table signing_keys (
  kid text primary key,
  alg text not null,
  sealed_private_jwk bytea not null,
  created_at timestamptz not null default now()
);

-- Users and clients share one space of ids, so a token's `sub` can never mean both.
create table subjects (
  id text primary key,
  type text not null check (type in ('user', 'client'))
);

create table users (
  id text primary key references subjects on delete cascade,
  email text not null unique,
  email_verified boolean not null default false,
  name text,
  attributes jsonb not null default '{}',
  -- The address under which the config file created this user, so that a change of address does not make a twin.
  seeded_email text unique,
  -- Raised whenever earlier proofs must stop counting, which cuts off sign-ins that are half done.
  credential_epoch integer not null default 0,
  disabled_at timestamptz,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create table passwords (
  user_id text primary key references users on delete cascade,
  hash text not null,
  changed_at timestamptz not null default now()
);

-- `managed_by` says who may change a row. `retired_at` is set on what has left the config file: it stops working
-- and keeps its data.
create domain manager as text check (value in ('system', 'config', 'api'));

create table apis (
  name text primary key,
  audience text not null,
  signing_alg text not null,
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);
create unique index apis_audience on apis (audience) where retired_at is null;

create table permissions (
  name text primary key,
  api text not null references apis on update cascade on delete cascade,
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);
create index on permissions (api);

create table roles (
  name text primary key,
  description text,
  is_default boolean not null default false,
  superuser boolean not null default false,
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);

-- `permission` is a name or a wildcard, so it references nothing.
create table role_permissions (
  role text not null references roles on update cascade on delete cascade,
  permission text not null,
  primary key (role, permission)
);

create table role_parents (
  role text not null references roles on update cascade on delete cascade,
  parent text not null references roles on update cascade on delete cascade,
  primary key (role, parent)
);

create table role_assignments (
  subject_id text not null references subjects on delete cascade,
  role text not null references roles on update cascade on delete cascade,
  created_at timestamptz not null default now(),
  constraint role_assignments_once unique (subject_id, role)
);
create index on role_assignments (role, subject_id);

create table permission_assignments (
  subject_id text not null references subjects on delete cascade,
  permission text not null,
  created_at timestamptz not null default now(),
  constraint permission_assignments_once unique (subject_id, permission)
);

create table clients (
  id text primary key references subjects on delete cascade,
  type text not null,
  name text not null,
  url text,
  first_party boolean not null,
  require_pkce boolean not null,
  redirect_uris text[] not null,
  post_logout_redirect_uris text[] not null,
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);

create table client_apis (
  client_id text not null references clients on delete cascade,
  api text not null references apis on update cascade on delete cascade,
  position integer not null,
  primary key (client_id, api)
);

create table client_secrets (
  client_id text not null references clients on delete cascade,
  fingerprint bytea not null,
  created_at timestamptz not null default now(),
  primary key (client_id, fingerprint)
);

-- One row for each setting that differs from its default, such as `lifetimes.access_token`.
create table settings (
  key text primary key,
  value jsonb not null,
  managed_by manager not null
);

-- The register of signed-in browsers. A session counts only while its row is here, whatever the short-lived
-- store still holds, so an ended session cannot come back.
create table browser_sessions (
  id text primary key,
  user_id text not null references users on delete cascade,
  ip text,
  user_agent text,
  created_at timestamptz not null default now(),
  last_seen_at timestamptz not null default now(),
  expires_at timestamptz not null
);
create index on browser_sessions (user_id);
create index on browser_sessions (expires_at);

-- What a user has agreed to give a client. It is apart from grants, so it outlasts any one sign-in.
create table consents (
  user_id text not null references users on delete cascade,
  client_id text not null references clients on delete cascade,
  scopes text[] not null,
  audiences text[] not null,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  primary key (user_id, client_id)
);
create index on consents (client_id);

-- One grant for each authorization: the root of one chain of tokens.
create table grants (
  id text primary key,
  user_id text not null references users on delete cascade,
  client_id text not null references clients on delete cascade,
  session_id text not null,
  offline boolean not null,
  payload jsonb not null,
  created_at timestamptz not null default now(),
  expires_at timestamptz not null
);
create index on grants (user_id);
create index on grants (client_id);
create index on grants (session_id);
create index on grants (expires_at);

-- Codes, refresh tokens and opaque access tokens, by SHA-256. `grant_id` has no foreign key: a token is checked
-- against its grant at each use, and the winner of a race for a code must not fail because a loser revoked it.
create table tokens (
  hash bytea primary key,
  kind text not null,
  grant_id text,
  user_id text references users on delete cascade,
  client_id text not null references clients on delete cascade,
  payload jsonb not null,
  consumed_at timestamptz,
  expires_at timestamptz not null
);
create index on tokens (grant_id);
create index on tokens (user_id);
create index on tokens (client_id);
create index on tokens (expires_at);

-- JWT access tokens are not stored, so only the revoked ones are listed.
create table revoked_jwts (
  jti text primary key,
  expires_at timestamptz not null
);
create index on revoked_jwts (expires_at);

create table one_time_links (
  hash bytea primary key,
  purpose text not null,
  user_id text references users on delete cascade,
  payload jsonb not null default '{}',
  created_at timestamptz not null default now(),
  expires_at timestamptz not null
);
create index on one_time_links (user_id);
create index on one_time_links (expires_at);

create table short_lived (
  key bytea primary key,
  value bytea not null,
  expires_at timestamptz not null
);
create index on short_lived (expires_at);

-- No foreign keys: an entry outlives what it speaks of.
create table audit_log (
  id bigint generated always as identity primary key,
  at timestamptz not null default now(),
  action text not null,
  actor_type text not null,
  actor_id text,
  target_type text,
  target_id text,
  client_id text,
  ip text,
  user_agent text,
  details jsonb not null default '{}'
);
create index on audit_log (at);
create index on audit_log (target_id, id);

-- Every process keeps the catalog in memory and watches this number. Triggers raise it, so no writer can forget to.
create table catalog_version (
  only_row boolean primary key default true check (only_row),
  version bigint not null
);
insert into catalog_version (version) values (1);

create function raise_catalog_version() returns trigger language plpgsql as $$
begin
  update catalog_version set version = version + 1;
  return null;
end $$;

create function raise_catalog_version_for_client() returns trigger language plpgsql as $$
begin
  if exists (select from clients where id in (new.subject_id, old.subject_id)) then
    update catalog_version set version = version + 1;
  end if;
  return null;
end $$;

do $$
declare
  name text;
begin
  foreach name in array array[
    'apis', 'permissions', 'roles', 'role_permissions', 'role_parents', 'clients', 'client_apis', 'client_secrets',
    'settings'
  ] loop
    execute format(
      'create trigger catalog_changed after insert or update or delete or truncate on %I
       for each statement execute function raise_catalog_version()', name);
  end loop;
  foreach name in array array['role_assignments', 'permission_assignments'] loop
    execute format(
      'create trigger catalog_changed after insert or update or delete on %I
       for each row execute function raise_catalog_version_for_client()', name);
  end loop;
end $$;

insert into apis (name, audience, signing_alg, managed_by) values ('gatehouse', 'urn:gatehouse:api', 'RS256', 'system');
insert into permissions (name, api, managed_by) values ('gatehouse.decisions.evaluate', 'gatehouse', 'system');
insert into roles (name, description, managed_by) values ('gatehouse-admin', 'Administers this server', 'system');
insert into role_permissions (role, permission) values ('gatehouse-admin', 'gatehouse.*');
