import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";
import { parseMail } from "./mailbox.ts";
import { freePort } from "./server.ts";

const refusal = (responseCode) => Object.assign(new Error("Refused"), { responseCode });

/**
 * A real SMTP server on loopback, without TLS, that takes mail only from whoever gives `user` and `password`.
 * `refusals` maps a recipient to the code that it is refused with. After `stop`, `start` takes the same port.
 */
export async function startSmtp({ user, password }) {
  const port = await freePort();
  let listener;
  const smtp = {
    url: `smtp://${encodeURIComponent(user)}:${encodeURIComponent(password)}@127.0.0.1:${port}`,
    password,
    refusals: new Map(),
    received: [],
    receivedBy: (address) => smtp.received.filter(({ recipients }) => recipients.includes(address)),
    async start() {
      listener = new SMTPServer({
        disabledCommands: ["STARTTLS"],
        allowInsecureAuth: true,
        disableReverseLookup: true,
        closeTimeout: 100,
        onAuth: (given, _session, done) =>
          given.username === user && given.password === smtp.password ? done(null, { user }) : done(refusal(535)),
        onRcptTo: ({ address }, _session, done) =>
          done(smtp.refusals.has(address) ? refusal(smtp.refusals.get(address)) : null),
        async onData(stream, { envelope }, done) {
          const source = await buffer(stream);
          const recipients = envelope.rcptTo.map(({ address }) => address);
          smtp.received.push({ ...(await parseMail(source)), source: source.toString(), recipients });
          done();
        },
      });
      // A client that hangs up is reported here.
      listener.on("error", () => {});
      await once(listener.listen(port, "127.0.0.1"), "listening");
    },
    stop: () => new Promise((resolve) => listener.close(resolve)),
  };
  await smtp.start();
  return smtp;
}
