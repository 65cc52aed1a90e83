-- Up Migration

alter table clients
  -- Who may use the app. Without it, everyone may.
  add column access jsonb,
  -- Its custom claims, by name.
  add column claims jsonb;
