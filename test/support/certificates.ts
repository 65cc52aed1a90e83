import { execFileSync } from "node:child_process";
import { randomBytes, X509Certificate } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** `cert` and `key` are PEM, named as the options of `node:https` name them. */
export interface Certificate {
  cert: string;
  key: string;
  certFile: string;
  keyFile: string;
  /** What a bound token carries as `cnf["x5t#S256"]`. */
  thumbprint: string;
}

export interface CertificateRequest {
  /** In the form of `openssl req -subj`: `/O=Example/CN=billing`. */
  subject: string;
  /** Subject alternative names: `DNS:localhost`, `URI:spiffe://example/billing`, `IP:127.0.0.1`. */
  names?: string[];
  usage?: "clientAuth" | "serverAuth";
  expired?: boolean;
}

export interface Authority extends Certificate {
  issue(request: CertificateRequest): Certificate;
  /** A server certificate for `localhost` and 127.0.0.1. */
  issueForLoopback(): Certificate;
  intermediate(name: string): Authority;
  /** Deletes the files of this authority and of everything that it issued. */
  remove(): void;
}

const AUTHORITY_EXTENSIONS = ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign"];
const NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];

function openssl(...args: string[]) {
  execFileSync("openssl", args, { stdio: "pipe" });
}

function sign(folder: string, subject: string, extensions: string[], days: number, issuer?: Certificate): Certificate {
  const serial = randomBytes(8).toString("hex");
  const file = (ending: string) => join(folder, `${serial}.${ending}`);
  const [certFile, keyFile] = [file("crt"), file("key")];
  writeFileSync(file("ext"), extensions.join("\n"));
  openssl("req", "-new", ...NEW_KEY, "-utf8", "-subj", subject, "-keyout", keyFile, "-out", file("csr"));
  openssl(
    ...["x509", "-req", "-in", file("csr"), "-extfile", file("ext"), "-out", certFile],
    ...["-days", String(days), "-set_serial", `0x${serial}`],
    ...(issuer ? ["-CA", issuer.certFile, "-CAkey", issuer.keyFile] : ["-signkey", keyFile]),
  );
  const cert = readFileSync(certFile, "utf8");
  const digest = new X509Certificate(cert).fingerprint256.replaceAll(":", "");
  const thumbprint = Buffer.from(digest, "hex").toString("base64url");
  return { cert, key: readFileSync(keyFile, "utf8"), certFile, keyFile, thumbprint };
}

function authorityIn(folder: string, name: string, parent?: Certificate): Authority {
  const own = sign(folder, `/CN=${name}`, AUTHORITY_EXTENSIONS, 2, parent);
  const issue = ({ subject, names = [], usage = "clientAuth", expired }: CertificateRequest) => {
    const extensions = ["basicConstraints=CA:FALSE", `extendedKeyUsage=${usage}`];
    if (names.length > 0) extensions.push(`subjectAltName=${names.join(",")}`);
    return sign(folder, subject, extensions, expired ? -1 : 1, own);
  };
  return {
    ...own,
    issue,
    issueForLoopback: () =>
      issue({ subject: "/CN=localhost", names: ["DNS:localhost", "IP:127.0.0.1"], usage: "serverAuth" }),
    intermediate: (childName) => authorityIn(mkdtempSync(join(folder, "below-")), childName, own),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

/** A new root certificate authority in a temporary folder, made with the `openssl` command. */
export function createAuthority(name = "Test authority"): Authority {
  return authorityIn(mkdtempSync(join(tmpdir(), "gatehouse-certificates-")), name);
}
