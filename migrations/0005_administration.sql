-- Up Migration

insert into permissions (name, api, managed_by)
select 'gatehouse.' || noun || '.' || verb, 'gatehouse', 'system'
from (values
  ('users', '{read,create,update,delete,invite,disable,unlock,reset_factors,end_sessions}'),
  ('roles', '{read,create,update,delete}'),
  ('permissions', '{read,create,delete}'),
  ('assignments', '{read,create,delete}'),
  ('policies', '{read,create,update,delete}'),
  ('organizations', '{read,create,update,delete}'),
  ('apis', '{read,create,update,delete}'),
  ('clients', '{read,create,update,delete,rotate_secret}'),
  ('providers', '{read,create,update,delete}'),
  ('api_keys', '{read,create,rotate,revoke}'),
  ('signing_keys', '{read}'),
  ('branding', '{read,update}'),
  ('audit', '{read}')
) as nouns (noun, verbs), unnest(verbs::text[]) as verb;

-- Part of the keys of a user's failure counters, so raising it lifts every lockout, wherever the counters are kept.
alter table users add column lockout_epoch integer not null default 0;
alter table roles add column landing_url text;
-- Set on a secret that a new one is replacing.
alter table client_secrets add column expires_at timestamptz;

-- One for each way in which users are searched, each in the order in which its matches are paged.
create index users_by_email on users ((email collate "C"), id);
create index users_by_domain on users (split_part(email, '@', 2), (email collate "C"));
create index users_by_name on users ((lower(name) collate "C"), id) where name is not null;
create index users_by_last_name on users ((lower(split_part(name, ' ', -1)) collate "C"), id) where name is not null;

-- Likewise for the audit log, newest first.
drop index audit_log_at_idx, audit_log_target_id_id_idx;
create index on audit_log (at, id);
create index on audit_log (action, at, id);
create index on audit_log (target_id, at, id) where target_id is not null;
create index on audit_log (actor_id, at, id) where actor_id is not null;
create index on audit_log (client_id, at, id) where client_id is not null;

drop index memberships_organization_id_idx, role_assignments_organization_id_idx, permission_assignments_organization_id_idx;
create index on memberships (organization_id, subject_id);
create index on role_assignments (organization_id, subject_id) where organization_id is not null;
create index on permission_assignments (organization_id, subject_id) where organization_id is not null;
