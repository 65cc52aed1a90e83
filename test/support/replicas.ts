/** Starts one more server on the same database and issuer. */
export const addReplica = (server, env) => server.serve({ GATEHOUSE_ISSUER: server.issuer, ...env });

/** Stands for a server in `createBrowser` and `createApp`, and sends each request to the next replica in turn. */
export function inRotation(...replicas) {
  let turn = 0;
  return {
    issuer: replicas[0].issuer,
    get origin() {
      return replicas[turn++ % replicas.length].origin;
    },
  };
}
