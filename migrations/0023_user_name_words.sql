-- Up Migration

-- The words of a user's names, so that a search finds them in any order and with some left out. They are split here,
-- since the text search parser would keep "j.smith" whole. The stated cost keeps the planner from working them out for
-- every user in place of reading the index.
create function name_words(name text, given_name text, family_name text) returns tsvector
language plpgsql immutable parallel safe cost 1000 as $$
begin
  return array_to_tsvector(array_remove(
    regexp_split_to_array(lower(concat_ws(' ', name, given_name, family_name)), '[\s,.()"-]+'), ''));
end $$;

create index users_by_name_words on users using gin (name_words(name, given_name, family_name))
  where coalesce(name, given_name, family_name) is not null;
