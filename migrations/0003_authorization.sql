-- Up Migration

create table policies (
  name text primary key,
  description text,
  effect text not null check (effect in ('allow', 'deny')),
  -- Null for everyone.
  roles text[],
  permissions text[] not null,
  condition text,
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);
create trigger catalog_changed after insert or update or delete or truncate on policies
for each statement execute function raise_catalog_version();

create table organizations (
  id text primary key,
  name text not null,
  -- The members as the config file last named them, so that one who has since left does not make the file invalid.
  listed_members text[] not null default '{}',
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);

-- `source` is who made an assignment and may take it back, such as `config` or `api`. Each has rows of its own, so
-- none undoes another's. Whoever holds something in an organization is a member of it, with or without a row here.
create table memberships (
  subject_id text not null references subjects on delete cascade,
  organization_id text not null references organizations on delete cascade,
  source text not null default 'api',
  created_at timestamptz not null default now(),
  primary key (subject_id, organization_id, source)
);
create index on memberships (organization_id);

alter table role_assignments
  add column organization_id text references organizations on delete cascade,
  add column expires_at timestamptz,
  add column source text not null default 'api',
  drop constraint role_assignments_once,
  add constraint role_assignments_once unique nulls not distinct (subject_id, role, organization_id, source);
create index on role_assignments (organization_id) where organization_id is not null;
create index on role_assignments (expires_at) where expires_at is not null;
create index on role_assignments (source) where source = 'config';

alter table permission_assignments
  add column organization_id text references organizations on delete cascade,
  add column expires_at timestamptz,
  add column source text not null default 'api',
  drop constraint permission_assignments_once,
  add constraint permission_assignments_once
    unique nulls not distinct (subject_id, permission, organization_id, source);
create index on permission_assignments (permission, subject_id);
create index on permission_assignments (organization_id) where organization_id is not null;
create index on permission_assignments (expires_at) where expires_at is not null;

update role_assignments set source = 'config' where subject_id in (select id from clients where managed_by = 'config');
update permission_assignments set source = 'config'
where subject_id in (select id from clients where managed_by = 'config');

create trigger catalog_changed after insert or update or delete on memberships
for each row execute function raise_catalog_version_for_client();
create trigger catalog_changed after update or delete on organizations
for each statement execute function raise_catalog_version();

alter table consents add column organizations text[] not null default '{}';
alter table revoked_jwts add column subject_id text;

create table api_keys (
  id text primary key,
  hash bytea not null unique,
  -- The key's last characters, by which its owner can tell it from others.
  hint text not null,
  subject_id text not null references subjects on delete cascade,
  name text not null,
  permissions text[] not null,
  organization_id text references organizations on delete cascade,
  requests_per_hour integer not null,
  created_at timestamptz not null default now(),
  issued_at timestamptz not null default now(),
  expires_at timestamptz not null,
  last_used_at timestamptz
);
create index on api_keys (subject_id);
create index on api_keys (expires_at);

-- Tells every process which cached subjects to forget; null means all. A reader finds the rows that are new to it by
-- comparing transaction ids with its last snapshot, so writers need not commit in any order.
create unlogged table subject_changes (
  subject_id text,
  transaction_id xid8 not null default pg_current_xact_id(),
  -- When the purge first saw the row, which is after its commit however long its transaction ran.
  seen_at timestamptz
);
create index on subject_changes (transaction_id);

-- Takes the column that names the subject, and a condition on the rows that count.
create function note_subject_changes() returns trigger language plpgsql as $$
declare
  ids text[];
begin
  execute format('select array(select distinct %I from changed where %s limit 1001)', tg_argv[0], tg_argv[1]) into ids;
  insert into subject_changes (subject_id)
  select unnest(case when cardinality(ids) > 1000 then array[null] else ids end);
  return null;
end $$;

create function note_all_subjects_changed() returns trigger language plpgsql as $$
begin
  insert into subject_changes (subject_id) values (null);
  return null;
end $$;

do $$
declare
  watched record;
begin
  for watched in
    select name, subject, event, 'true' as condition
    from (values ('users', 'id'), ('role_assignments', 'subject_id'), ('permission_assignments', 'subject_id'),
      ('memberships', 'subject_id')) as tables (name, subject),
      unnest(array['insert', 'update', 'delete']) as event
    union all values
      ('revoked_jwts', 'subject_id', 'insert', 'true'),
      ('grants', 'user_id', 'delete', 'expires_at > now()')
  loop
    execute format(
      'create trigger %I after %s on %I referencing %s table as changed
       for each statement execute function note_subject_changes(%L, %L)',
      'subject_' || watched.event, watched.event, watched.name,
      case watched.event when 'delete' then 'old' else 'new' end, watched.subject, watched.condition);
  end loop;
end $$;

create trigger subjects_changed after update or delete on organizations
for each statement execute function note_all_subjects_changed();
