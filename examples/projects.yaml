# yaml-language-server: $schema=../docs/gatehouse.schema.json
#
# Projects that belong to organizations. The app sends a project's organization and owner as its properties, and the
# organization that the user is working in as `context.organization`.
# Run its tests with: gatehouse plan examples/projects.yaml

apis:
  projects:
    audience: https://api.projects.example
    permissions: [projects.view, projects.archive, projects.restore, projects.destroy]

roles:
  admin: { permissions: [projects.archive] }

policies:
  members-view:
    effect: allow
    permissions: [projects.view]
    when: resource.properties.organization in subject.organizations
  owners-restore:
    effect: allow
    permissions: [projects.restore]
    when: resource.properties.owner == subject.id && resource.properties.organization in subject.organizations
  owning-admins-destroy:
    effect: allow
    roles: [admin]
    permissions: [projects.destroy]
    when: resource.properties.owner == subject.id
  # The context selects the roles. Without this, an admin could select their own organization and act on any project.
  roles-stay-at-home:
    effect: deny
    permissions: [projects.archive, projects.destroy]
    when: resource.properties.organization != context.organization

organizations:
  acme:
    name: Acme
    members: { lead: [admin], designer: [] }
  globex:
    name: Globex
    members: { lead: [] }

# These have no password. Give them one to sign in as them.
users:
  - { id: lead, email: lead@example.com }
  - { id: designer, email: designer@example.com }

tests:
  - name: a member views a project
    subject: { id: designer }
    permission: projects.view
    resource: { properties: { organization: acme, owner: lead } }
    context: { organization: acme }
    expect: allow
  - name: an outsider does not
    subject: { id: designer }
    permission: projects.view
    resource: { properties: { organization: globex, owner: lead } }
    context: { organization: globex }
    expect: deny
  - name: an owner restores their project
    subject: { id: designer }
    permission: projects.restore
    resource: { properties: { organization: acme, owner: designer } }
    context: { organization: acme }
    expect: allow
  - name: an admin does not restore another's
    subject: { id: lead }
    permission: projects.restore
    resource: { properties: { organization: acme, owner: designer } }
    context: { organization: acme }
    expect: deny
  - name: an owner who is an admin deletes it for good
    subject: { id: lead }
    permission: projects.destroy
    resource: { properties: { organization: acme, owner: lead } }
    context: { organization: acme }
    expect: allow
  - name: an owner who is no admin does not
    subject: { id: designer }
    permission: projects.destroy
    resource: { properties: { organization: acme, owner: designer } }
    context: { organization: acme }
    expect: deny
  - name: an admin who is not the owner does not
    subject: { id: lead }
    permission: projects.destroy
    resource: { properties: { organization: acme, owner: designer } }
    context: { organization: acme }
    expect: deny
  - name: an admin archives any project of their organization
    subject: { id: lead }
    permission: projects.archive
    resource: { properties: { organization: acme, owner: designer } }
    context: { organization: acme }
    expect: allow
  - name: a role in one organization gives nothing in another
    subject: { id: lead }
    permission: projects.destroy
    resource: { properties: { organization: globex, owner: lead } }
    context: { organization: globex }
    expect: deny
  - name: nor does selecting the one where it is held
    subject: { id: lead }
    permission: projects.destroy
    resource: { properties: { organization: globex, owner: lead } }
    context: { organization: acme }
    expect: deny
