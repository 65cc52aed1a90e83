-- Up Migration

alter table users
  add column picture text,
  -- The account was made on a provider's word for an address, which nobody has proved: it may be a squatter's.
  add column email_self_asserted boolean not null default false;

create table providers (
  name text primary key,
  -- Its keys as in the config file, less the secret.
  config jsonb not null,
  sealed_secret bytea not null,
  secret_fingerprint bytea not null,
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);
create trigger catalog_changed after insert or update or delete or truncate on providers
for each statement execute function raise_catalog_version();

-- The issuer is part of the key, so that pointing a provider's name at another server hands over no account.
create table identities (
  provider text not null references providers on update cascade on delete cascade,
  issuer text not null,
  subject text not null,
  user_id text not null references users on delete cascade,
  email text,
  created_at timestamptz not null default now(),
  primary key (provider, issuer, subject),
  unique (user_id, provider)
);
