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
create index users_by_domain on users (split_part(email, '@', 2), (email collate "C"), id);
create index users_by_name on users ((lower(name) collate "C"), id) where name is not null;
create index users_by_last_name on users ((lower(split_part(name, ' ', -1)) collate "C"), id) where name is not null;

-- Likewise for the audit log, newest first.
drop index audit_log_at_idx, audit_log_target_id_id_idx;
create index on audit_log (at, id);
create index on audit_log (action, at, id);
create index on audit_log (client_id, at, id) where client_id is not null;
create index on audit_log (action, client_id, at, id) where client_id is not null;
-- The columns after `id` let a second filter pass over entries without reading them from the table.
create index on audit_log (target_id, at, id, actor_id, client_id, action) where target_id is not null;
create index on audit_log (actor_id, at, id, client_id, action) where actor_id is not null;

-- How many `sign_in.` entries the log holds for each day in UTC, so that a chart need not count them. A day's number is
-- the sum of its rows: a writer that finds them all locked adds another, so no sign-in waits for another's commit.
create table sign_in_counts (
  id bigint generated always as identity primary key,
  action text not null,
  day date not null,
  count bigint not null
);
create index on sign_in_counts (action, day);

insert into sign_in_counts (action, day, count)
select action, (at at time zone 'UTC')::date, count(*) from audit_log where action like 'sign\_in.%' group by 1, 2;

-- Takes 1 for entries that have come, and -1 for those that have gone.
create function count_sign_ins() returns trigger language plpgsql as $$
declare
  change record;
begin
  for change in
    select action, (at at time zone 'UTC')::date as day, count(*) * tg_argv[0]::integer as count
    from changed where action like 'sign\_in.%' group by 1, 2
  loop
    update sign_in_counts set count = count + change.count
    where id = (
      select id from sign_in_counts where action = change.action and day = change.day limit 1 for update skip locked);
    if not found then
      insert into sign_in_counts (action, day, count) values (change.action, change.day, change.count);
    end if;
  end loop;
  return null;
end $$;

create trigger count_inserted after insert on audit_log referencing new table as changed
for each statement execute function count_sign_ins(1);
create trigger count_deleted after delete on audit_log referencing old table as changed
for each statement execute function count_sign_ins('-1');
create trigger count_updated_from after update on audit_log referencing old table as changed
for each statement execute function count_sign_ins('-1');
create trigger count_updated_to after update on audit_log referencing new table as changed
for each statement execute function count_sign_ins(1);

drop index memberships_organization_id_idx, role_assignments_organization_id_idx, permission_assignments_organization_id_idx;
create index on memberships (organization_id, subject_id);
create index on role_assignments (organization_id, subject_id) where organization_id is not null;
create index on permission_assignments (organization_id, subject_id) where organization_id is not null;
