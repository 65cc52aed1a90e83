-- Custom CSS, texts and links can mislead whoever types a password, so they have a permission of their own.
insert into permissions (name, api, managed_by) values ('gatehouse.branding.customize', 'gatehouse', 'system');
