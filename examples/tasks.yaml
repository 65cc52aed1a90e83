# yaml-language-server: $schema=../docs/gatehouse.schema.json
#
# A task list: flat roles, a user with two of them, and a user with a permission of their own.
# Run its tests with: gatehouse plan examples/tasks.yaml

apis:
  tasks:
    audience: https://api.tasks.example
    permissions: [tasks.view, tasks.create, tasks.update, tasks.delete]

roles:
  member: { permissions: [tasks.view], default: true }
  manager: { permissions: [tasks.view, tasks.update] }
  administrator: { permissions: [tasks.view, tasks.create, tasks.delete] }

policies:
  # It names no roles, so it is for everyone.
  owners-update:
    effect: allow
    permissions: [tasks.update]
    when: resource.properties.owner == subject.id

# These have no password. Give them one to sign in as them.
users:
  - { id: lead, email: lead@example.com, roles: [administrator, manager] }
  - { id: planner, email: planner@example.com, permissions: [tasks.create] }

tests:
  - { subject: { roles: [administrator] }, permission: tasks.create, expect: allow }
  - { subject: { roles: [administrator] }, permission: tasks.delete, expect: allow }
  - { subject: { roles: [administrator] }, permission: tasks.update, expect: deny }
  - { subject: { roles: [manager] }, permission: tasks.update, expect: allow }
  - { subject: { roles: [manager] }, permission: tasks.create, expect: deny }
  - { subject: { roles: [manager] }, permission: tasks.delete, expect: deny }
  # A subject with only an id is the stored user.
  - { name: two roles add up, subject: { id: lead }, permission: tasks.update, expect: allow }
  - { subject: { id: lead }, permission: tasks.delete, expect: allow }
  - { name: a direct permission needs no role, subject: { id: planner }, permission: tasks.create, expect: allow }
  - { subject: { id: planner }, permission: tasks.delete, expect: deny }
  - name: an owner updates their task
    subject: { id: planner }
    permission: tasks.update
    resource: { properties: { owner: planner } }
    expect: allow
  - name: an owner does not delete their task
    subject: { id: planner }
    permission: tasks.delete
    resource: { properties: { owner: planner } }
    expect: deny
  - name: a member does not update another's task
    subject: { id: planner }
    permission: tasks.update
    resource: { properties: { owner: lead } }
    expect: deny
