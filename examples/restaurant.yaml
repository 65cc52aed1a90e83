# yaml-language-server: $schema=../docs/gatehouse.schema.json
#
# A restaurant: roles alone decide who sees which page, so a token's `permissions` say it all.
# Run its tests with: gatehouse plan examples/restaurant.yaml

apis:
  restaurant:
    audience: https://api.restaurant.example
    permissions: [view_dashboard, view_menu, view_tables, view_users, place_order]

roles:
  customer: { permissions: [place_order], default: true }
  staff: { description: What all who work here have in common, permissions: [view_dashboard] }
  chef: { inherits: [staff], permissions: [view_menu] }
  waiter: { inherits: [staff], permissions: [view_tables] }
  admin: { inherits: [chef, waiter], permissions: [view_users] }

# This user is given no role, and so has the default one.
users:
  - email: guest@example.com

tests:
  - { subject: { email: guest@example.com }, permission: place_order, expect: allow }
  - { subject: { email: guest@example.com }, permission: view_dashboard, expect: deny }

  - { subject: { roles: [admin] }, permission: view_dashboard, expect: allow }
  - { subject: { roles: [chef] }, permission: view_dashboard, expect: allow }
  - { subject: { roles: [waiter] }, permission: view_dashboard, expect: allow }
  - { subject: { roles: [customer] }, permission: view_dashboard, expect: deny }

  - { subject: { roles: [admin] }, permission: view_menu, expect: allow }
  - { subject: { roles: [chef] }, permission: view_menu, expect: allow }
  - { subject: { roles: [waiter] }, permission: view_menu, expect: deny }
  - { subject: { roles: [customer] }, permission: view_menu, expect: deny }

  - { subject: { roles: [admin] }, permission: view_tables, expect: allow }
  - { subject: { roles: [chef] }, permission: view_tables, expect: deny }
  - { subject: { roles: [waiter] }, permission: view_tables, expect: allow }
  - { subject: { roles: [customer] }, permission: view_tables, expect: deny }

  - { subject: { roles: [admin] }, permission: view_users, expect: allow }
  - { subject: { roles: [chef] }, permission: view_users, expect: deny }
  - { subject: { roles: [waiter] }, permission: view_users, expect: deny }
  - { subject: { roles: [customer] }, permission: view_users, expect: deny }
