-- Up Migration

insert into permissions (name, api, managed_by)
select 'gatehouse.groups.' || verb, 'gatehouse', 'system' from unnest('{read,create,update,delete}'::text[]) as verb;

-- An organization's group is named `<organization>/<name>`.
create table groups (
  name text primary key,
  organization_id text references organizations on delete cascade,
  description text,
  attributes jsonb not null default '{}',
  -- For each line of `members` in the config file, the id that it stands for, or null.
  member_ids jsonb not null default '{}',
  managed_by manager not null,
  retired_at timestamptz,
  created_at timestamptz not null default now()
);
create index on groups (organization_id) where organization_id is not null;

alter table organizations add column member_ids jsonb not null default '{}';

-- Only to someone who is a member by the file already. A line that matches nobody here is resolved at the next apply.
update organizations set member_ids = coalesce((
  select jsonb_strip_nulls(jsonb_object_agg(line, (
    select subject_id from memberships left join users on users.id = subject_id
    where organization_id = organizations.id and source = 'config'
      and (subject_id = line or seeded_email = lower(line) or (email = lower(line) and email_verified))
    order by subject_id = line desc, seeded_email = lower(line) desc nulls last limit 1)))
  from unnest(listed_members) as line), '{}')
where listed_members <> '{}';

create table group_parents (
  group_name text not null references groups on delete cascade,
  parent text not null references groups on delete cascade,
  primary key (group_name, parent)
);
create index on group_parents (parent);

create table group_roles (
  group_name text not null references groups on delete cascade,
  role text not null references roles on update cascade on delete cascade,
  primary key (group_name, role)
);
create index on group_roles (role);

-- As with assignments, each `source` has rows of its own, so that none undoes another's.
create table group_members (
  subject_id text not null references users on delete cascade,
  group_name text not null references groups on delete cascade,
  source text not null default 'api',
  expires_at timestamptz,
  created_at timestamptz not null default now(),
  primary key (subject_id, group_name, source)
);
create index on group_members (group_name, subject_id);
create index on group_members (expires_at) where expires_at is not null;
create index on group_members (source) where source = 'config';

do $$
declare
  name text;
begin
  -- A change to a group writes no row for each member: every process forgets all of its cached users.
  foreach name in array array['groups', 'group_parents', 'group_roles'] loop
    execute format(
      'create trigger catalog_changed after insert or update or delete or truncate on %I
       for each statement execute function raise_catalog_version()', name);
    execute format(
      'create trigger subjects_changed after insert or update or delete or truncate on %I
       for each statement execute function note_all_subjects_changed()', name);
  end loop;
  foreach name in array array['insert', 'update', 'delete'] loop
    execute format(
      'create trigger %I after %s on group_members referencing %s table as changed
       for each statement execute function note_subject_changes(%L, %L)',
      'subject_' || name, name, case name when 'delete' then 'old' else 'new' end, 'subject_id', 'true');
  end loop;
end $$;

create view active_groups as
select name, organization_id from groups
where retired_at is null and (organization_id is null
  or exists (select from organizations where id = organization_id and retired_at is null));

-- A user's groups, with their parents, and the roles that these give. As with `assignments_of_one`, the plan is kept, and
-- must still suit tables that have grown.
create function groups_of(subject text) returns jsonb language plpgsql stable
set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_hashjoin = off set enable_mergejoin = off as $$
begin
  return (
    with recursive member_of as (
      select name, organization_id, expires_at, null::boolean as inherited
      from group_members join active_groups on name = group_name
      where subject_id = subject and (expires_at is null or expires_at > now())
      union
      select above.name, above.organization_id, expires_at, true
      from member_of join group_parents on group_name = member_of.name join active_groups as above on above.name = parent)
    select jsonb_build_object(
      'groups', array(
        select jsonb_strip_nulls(jsonb_build_object('name', name, 'organization', organization_id,
          'expiresAt', round(extract(epoch from expires_at) * 1000), 'inherited', inherited))
        from member_of
        order by 1),
      'roles', array(
        select distinct jsonb_strip_nulls(jsonb_build_object('name', role, 'organization', organization_id,
          'expiresAt', round(extract(epoch from expires_at) * 1000), 'group', name))
        from member_of join group_roles on group_name = name
        order by 1)));
end $$;

-- Groups are added here, so all code that reads a subject's roles counts them, and a token costs no further query. The
-- recursion is a function of its own: planned as a part of this one, it would slow down users who are in no group, and
-- its estimated cost would make PostgreSQL compile each batch of users.
create or replace function assignments_of(subject text) returns table (held jsonb) language sql stable as $$
  select jsonb_build_object(
    'roles', to_jsonb(array(
      select jsonb_strip_nulls(jsonb_build_object('name', role, 'organization', organization_id,
        'expiresAt', round(extract(epoch from expires_at) * 1000)))
      from role_assignments
      where subject_id = subject and (expires_at is null or expires_at > now()) and (organization_id is null
        or exists (select from organizations where id = organization_id and retired_at is null))
      order by 1)) || coalesce(by_groups -> 'roles', '[]'),
    'permissions', array(
      select jsonb_strip_nulls(jsonb_build_object('name', permission, 'organization', organization_id,
        'expiresAt', round(extract(epoch from expires_at) * 1000)))
      from permission_assignments
      where subject_id = subject and (expires_at is null or expires_at > now()) and (organization_id is null
        or exists (select from organizations where id = organization_id and retired_at is null))
      order by 1),
    'groups', coalesce(by_groups -> 'groups', '[]'),
    'memberships', array(
      select distinct organization_id from memberships
      where subject_id = subject
        and exists (select from organizations where id = organization_id and retired_at is null)
      order by 1))
  -- `offset 0` keeps the subquery from being repeated for each use of its column.
  from (select (select groups_of(subject) from group_members where subject_id = subject limit 1) as by_groups offset 0) as once
$$;
