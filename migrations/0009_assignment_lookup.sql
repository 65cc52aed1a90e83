-- Up Migration

-- What a subject holds, without what has expired or is in an organization that has left the config file.
-- It returns a table of one row, so that PostgreSQL plans it as a part of the query that calls it.
create function assignments_of(subject text) returns table (held jsonb) language sql stable as $$
  select jsonb_build_object(
    'roles', array(
      select jsonb_strip_nulls(jsonb_build_object('name', role, 'organization', organization_id,
        'expiresAt', round(extract(epoch from expires_at) * 1000)))
      from role_assignments
      where subject_id = subject and (expires_at is null or expires_at > now()) and (organization_id is null
        or exists (select from organizations where id = organization_id and retired_at is null))
      order by 1),
    'permissions', array(
      select jsonb_strip_nulls(jsonb_build_object('name', permission, 'organization', organization_id,
        'expiresAt', round(extract(epoch from expires_at) * 1000)))
      from permission_assignments
      where subject_id = subject and (expires_at is null or expires_at > now()) and (organization_id is null
        or exists (select from organizations where id = organization_id and retired_at is null))
      order by 1),
    'memberships', array(
      select distinct organization_id from memberships
      where subject_id = subject
        and exists (select from organizations where id = organization_id and retired_at is null)
      order by 1))
$$;

-- The same for one subject at a time. Planning it costs several times what running it does, and PL/pgSQL keeps the
-- plan, also behind a pooler that allows no prepared statement. That plan must still suit tables that have grown.
create function assignments_of_one(subject text) returns jsonb language plpgsql stable
set plan_cache_mode = force_generic_plan set enable_seqscan = off set jit = off as $$
begin
  return (select held from assignments_of(subject));
end $$;
