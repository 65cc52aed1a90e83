-- Up Migration

alter table users
  add column username text,
  add column given_name text,
  add column family_name text,
  add column phone_number text;
