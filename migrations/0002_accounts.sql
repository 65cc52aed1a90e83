-- Up Migration

alter table users add column locale text;
alter table roles add column require_second_factor boolean not null default false;
alter table clients
  add column require_second_factor boolean not null default false,
  add column require_verified_email boolean not null default false;

create table totp_secrets (
  user_id text primary key references users on delete cascade,
  sealed_secret bytea not null,
  -- The newest 30-second step whose code was accepted. No code of that step or an earlier one works again.
  last_step bigint not null default 0,
  created_at timestamptz not null default now()
);

create table backup_codes (
  user_id text not null references users on delete cascade,
  fingerprint bytea not null,
  primary key (user_id, fingerprint)
);

create table passkeys (
  id text primary key,
  user_id text not null references users on delete cascade,
  name text not null,
  public_key bytea not null,
  counter bigint not null,
  transports text[] not null,
  backed_up boolean not null,
  created_at timestamptz not null default now(),
  last_used_at timestamptz
);
create index on passkeys (user_id);

-- Unlogged, because every sign-in writes here and a crash of PostgreSQL that forgets the counts costs little.
create unlogged table counters (
  key bytea primary key,
  count integer not null,
  expires_at timestamptz not null
);
create index on counters (expires_at);

-- Sealed, because a mail may hold a link that resets a password.
create table mail_outbox (
  id uuid primary key,
  sealed_mail bytea not null,
  attempts integer not null default 0,
  next_attempt_at timestamptz not null default now(),
  created_at timestamptz not null default now()
);
create index on mail_outbox (next_attempt_at);
