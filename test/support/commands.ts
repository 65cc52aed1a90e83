/** Runs a command with `--json`, and gives its exit code, what it printed, and its errors. */
async function run(deployment, ...args) {
  const { code, stdout, stderr } = await deployment.run([...args, "--json"]);
  return { code, stderr, printed: stdout.trim() ? JSON.parse(stdout) : undefined };
}

/** `{ rateLimit: 5 }` as `--rate-limit 5`. */
function flags(options = {}) {
  return Object.entries(options).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`,
    ...(value === true ? [] : [value].flat().map(String)),
  ]);
}

/** The commands that tests use, so that only this file knows how they are spelled. */
export function commandsOf(deployment) {
  const issue = async (...args) => {
    const { code, stderr, printed } = await run(deployment, "api-key", ...args);
    return { code, stderr, id: printed?.id, secret: printed?.key };
  };
  return {
    plan: (options) => run(deployment, "plan", ...flags(options)),
    apply: (options) => run(deployment, "apply", ...flags(options)),
    schema: () => run(deployment, "schema"),
    assignRole: (role, user, options) => run(deployment, "role", "assign", role, user, ...flags(options)),
    unassignRole: (role, user, options) => run(deployment, "role", "unassign", role, user, ...flags(options)),
    disableUser: (user) => run(deployment, "user", "disable", user),
    enableUser: (user) => run(deployment, "user", "enable", user),
    createKey: (owner, permission, options) =>
      issue("create", ...flags({ owner, name: "A test's key", permission, ...options })),
    rotateKey: (id) => issue("rotate", id),
    revokeKey: (id) => run(deployment, "api-key", "revoke", id),
  };
}
