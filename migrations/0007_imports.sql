-- Up Migration

-- Secrets from elsewhere may have other parameters than those made here. `last_step` counts in `step_seconds`.
alter table totp_secrets
  add column algorithm text not null default 'sha1',
  add column digits integer not null default 6,
  add column step_seconds integer not null default 30;

alter table api_keys
  -- What stands before the | in a Sanctum token. `hash` is then of what follows it.
  add column imported_id text,
  -- The one API for which an imported key is good, even where it names none of that API's permissions.
  add column api text references apis on update cascade on delete cascade;
create index on api_keys (api) where api is not null;
