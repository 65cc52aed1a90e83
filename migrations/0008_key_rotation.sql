-- Up Migration

-- A key is published from its creation. Of those of one algorithm, the one whose `signs_from` passed last signs.
alter table signing_keys
  add column signs_from timestamptz not null default now(),
  -- Set once it has a successor.
  add column retires_at timestamptz;
update signing_keys set signs_from = created_at;

create trigger catalog_changed after insert or update or delete or truncate on signing_keys
for each statement execute function raise_catalog_version();

insert into permissions (name, api, managed_by) values ('gatehouse.signing_keys.rotate', 'gatehouse', 'system');
