-- Up Migration

alter table clients
  add column require_par boolean not null default false,
  add column require_dpop boolean not null default false,
  add column certificate_bound_tokens boolean,
  add column backchannel_logout_uri text,
  -- The public key or certificate by which it authenticates in place of a secret, under the config file's keys.
  add column credentials jsonb not null default '{}',
  add column self_registered boolean not null default false;

-- Sealed, because the page on which a user code is entered must get back to the device code.
create table device_codes (
  hash bytea primary key,
  user_code_fingerprint bytea not null unique,
  client_id text not null references clients on delete cascade,
  sealed_payload bytea not null,
  answered boolean not null default false,
  polled_at timestamptz,
  consumed_at timestamptz,
  expires_at timestamptz not null
);
create index on device_codes (client_id);
create index on device_codes (expires_at);

-- Client assertions, DPoP proofs and pushed requests that have been used.
create table replay_records (
  hash bytea primary key,
  expires_at timestamptz not null
);
create index on replay_records (expires_at);

-- The apps to tell when a browser session ends. A row outlasts a session that runs out, since the app's own may go on.
create table app_sessions (
  client_id text not null references clients on delete cascade,
  sid text not null,
  user_id text not null references users on delete cascade,
  session_id text not null,
  expires_at timestamptz not null,
  primary key (client_id, sid)
);
create index on app_sessions (user_id);
create index on app_sessions (session_id);
create index on app_sessions (expires_at);

-- `user_id` has no foreign key: apps are told of a deleted user too.
create table logout_notices (
  id bigint generated always as identity primary key,
  client_id text not null references clients on delete cascade,
  sid text not null,
  user_id text not null,
  attempts integer not null default 0,
  next_attempt_at timestamptz not null default now(),
  created_at timestamptz not null default now()
);
create index on logout_notices (client_id);
create index on logout_notices (next_attempt_at);
