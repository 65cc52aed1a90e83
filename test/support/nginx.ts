import { startDaemon, systemProgram } from "./daemon.ts";
import { hasProgram } from "./programs.ts";

const NGINX = systemProgram("nginx");
const TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];

export const hasNginx = hasProgram(NGINX, ["-v"]);

/**
 * A real nginx. `site(port)` gives the content of its `http` block, which must listen on that port of 127.0.0.1.
 * Pass a `reservePort()` where the port has to be known earlier.
 */
export function startNginx(site, reserved) {
  // One process, so that under root no worker runs as a user who cannot read the test's files.
  const config = (port, dir) => `
    daemon off;
    master_process off;
    pid ${dir}/nginx.pid;
    error_log stderr;
    events {}
    http {
      access_log off;
      ${TEMPORARY.map((name) => `${name}_temp_path ${dir}/${name};`).join("\n")}
      ${site(port)}
    }`;
  return startDaemon({
    program: NGINX,
    args: (dir) => ["-p", dir, "-e", "stderr", "-c", `${dir}/nginx.conf`],
    files: (port, dir) => ({ "nginx.conf": config(port, dir) }),
    reserved,
  });
}
