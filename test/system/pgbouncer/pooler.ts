import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { account, createHome } from "../postgres15/server.ts";

/** Debian's PgBouncer in transaction mode, in front of `postgres`. `users` is its auth_file. */
export async function startPooler(postgres, users, poolSize) {
  const { folder, port } = await createHome();
  const server = `host=127.0.0.1 port=${postgres.port}`;
  const settings = `
    [databases]
    app = ${server}
    postgres = ${server}
    forced = ${server} dbname=app user=owner password=secret
    [pgbouncer]
    listen_addr = 127.0.0.1
    listen_port = ${port}
    unix_socket_dir =
    auth_type = scram-sha-256
    auth_file = users.txt
    pool_mode = transaction
    default_pool_size = ${poolSize}
    server_round_robin = 1`;
  writeFileSync(join(folder, "pgbouncer.ini"), `${settings.replace(/^ +/gm, "")}\n`);
  let child;
  let ended;
  const pooler = {
    url: `postgres://127.0.0.1:${port}`,
    pid: () => child.pid,
    async start(authFile = users) {
      writeFileSync(join(folder, "users.txt"), authFile);
      child = spawn("/usr/sbin/pgbouncer", ["pgbouncer.ini"], { ...account, cwd: folder });
      ended = once(child, "close");
      let log = "";
      await new Promise((resolve, reject) => {
        child.stderr.on("data", (text) => {
          log += text;
          if (log.includes("process up")) resolve();
        });
        ended.then(() => reject(new Error(`PgBouncer did not start: ${log}`)), reject);
      });
    },
    async kill() {
      child.kill("SIGKILL");
      await ended;
    },
    async remove() {
      await pooler.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await pooler.start();
  return pooler;
}
