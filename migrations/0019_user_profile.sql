-- Up Migration

alter table users
  alter column email drop not null,
  add column username text,
  -- The username under which the config file or an import created this user, so that a rename does not make a twin.
  add column seeded_username text,
  -- The user chose it when they registered, so the config file cannot take it for whom the operator had in mind.
  add column username_self_chosen boolean not null default false,
  add column given_name text,
  add column family_name text,
  add column phone_number text,
  -- The user made this account without giving all that the registration form asks for.
  add column registration_incomplete boolean not null default false,
  add column terms_url text,
  add column terms_accepted_at timestamptz,
  add constraint users_named check (email is not null or (username is not null and not email_verified));

create unique index users_username_key on users (username) where username is not null;
create unique index users_seeded_username_key on users (seeded_username) where seeded_username is not null;

-- A username may not be anyone's id, whatever its case.
create index subjects_by_lower_id on subjects (lower(id)) where id <> lower(id);

-- One for each new way in which users are searched.
create index users_by_username on users ((username collate "C"), id) where username is not null;
create index users_without_email on users ((username collate "C"), id) where email is null;
create index users_by_given_name on users ((lower(given_name || coalesce(' ' || family_name, '')) collate "C"), id)
  where given_name is not null;
create index users_by_family_name on users ((lower(family_name) collate "C"), id) where family_name is not null;

-- Apps key accounts on usernames, so one that a rename frees is kept for its last holder. When that user is deleted,
-- their usernames join the hashes in `deleted_subjects.email_hashes`.
create table former_usernames (
  username text primary key,
  user_id text not null references users on delete cascade
);
create index on former_usernames (user_id);

alter table passwords add column must_change boolean not null default false;

-- Apart from `users`, since a write there makes every process drop its copy of the user.
create table last_sign_ins (
  user_id text primary key references users on delete cascade,
  at timestamptz not null default now()
) with (fillfactor = 80);

insert into last_sign_ins (user_id, at)
select users.id, max(at) from audit_log join users on users.id = target_id and at >= users.created_at
where action = 'sign_in.succeeded' group by users.id;
