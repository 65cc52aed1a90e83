-- Settings that administrators change in the console, the admin API and the command line.

insert into permissions (name, api, managed_by)
select 'gatehouse.settings.' || verb, 'gatehouse', 'system' from unnest('{read,update,weaken}'::text[]) as verb;

-- For a secret, such as the SMTP password. Its `value` only says that there is one.
alter table settings add column sealed_value bytea;
