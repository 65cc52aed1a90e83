# yaml-language-server: $schema=../docs/gatehouse.schema.json
#
# A blog: each role inherits the one below it, authors look after their own posts, and a locked post stays.
# Run its tests with: gatehouse plan examples/blog.yaml

apis:
  blog:
    audience: https://api.blog.example
    permissions: [posts.view, posts.create, posts.update, posts.delete, users.manage]

roles:
  viewer: { permissions: [posts.view], default: true }
  author: { inherits: [viewer], permissions: [posts.create] }
  editor: { inherits: [author], permissions: ["posts.*"] }
  admin: { inherits: [editor], permissions: [users.manage] }
  root: { superuser: true }

policies:
  authors-edit-their-own:
    effect: allow
    roles: [author]
    permissions: [posts.update, posts.delete]
    when: resource.properties.owner == subject.id
  # A deny policy beats every role but a superuser. Its condition also denies when it fails, so without `has` a post
  # that says nothing of a lock could not be deleted either.
  locked-posts-stay:
    effect: deny
    permissions: [posts.delete]
    when: has(resource.properties.locked) && resource.properties.locked

tests:
  - { subject: { roles: [viewer] }, permission: posts.view, expect: allow }
  - { subject: { roles: [viewer] }, permission: posts.create, expect: deny }
  - { subject: { roles: [author] }, permission: posts.view, expect: allow }
  - { subject: { roles: [author] }, permission: posts.create, expect: allow }
  - { subject: { roles: [editor] }, permission: users.manage, expect: deny }
  - { subject: { roles: [admin] }, permission: users.manage, expect: allow }
  - name: an author updates their own post
    subject: { id: "1", roles: [author] }
    permission: posts.update
    resource: { properties: { owner: "1" } }
    expect: allow
  - name: an author deletes their own post
    subject: { id: "1", roles: [author] }
    permission: posts.delete
    resource: { properties: { owner: "1" } }
    expect: allow
  - name: an author does not update another's post
    subject: { id: "1", roles: [author] }
    permission: posts.update
    resource: { properties: { owner: "2" } }
    expect: deny
  - name: an author does not delete another's post
    subject: { id: "1", roles: [author] }
    permission: posts.delete
    resource: { properties: { owner: "2" } }
    expect: deny
  - name: a former author does not update their own post
    subject: { id: "1", roles: [viewer] }
    permission: posts.update
    resource: { properties: { owner: "1" } }
    expect: deny
  - name: an editor updates any post, even a locked one
    subject: { roles: [editor] }
    permission: posts.update
    resource: { properties: { owner: "2", locked: true } }
    expect: allow
  - name: an editor deletes any post that is not locked
    subject: { roles: [editor] }
    permission: posts.delete
    resource: { properties: { owner: "2", locked: false } }
    expect: allow
  - name: an author does not delete their own locked post
    subject: { id: "1", roles: [author] }
    permission: posts.delete
    resource: { properties: { owner: "1", locked: true } }
    expect: deny
  - name: an admin does not delete a locked post
    subject: { roles: [admin] }
    permission: posts.delete
    resource: { properties: { locked: true } }
    expect: deny
  - name: a superuser deletes a locked post
    subject: { roles: [root] }
    permission: posts.delete
    resource: { properties: { locked: true } }
    expect: allow
