import * as fc from "fast-check";

const encoded = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const jwtOf = (header, claims) => `${encoded(header)}.${encoded(claims)}.AAAA`;

/** None is an address that a server could fetch, so nothing that is stored from here leads anywhere. */
const ODD_TEXTS = [
  ...["", " ", "\0", "a\0b", "\r\n", "a\r\nb: c", "\ud800", "\uffff", "💥", "İß", "\u202e", "a".repeat(300)],
  ...["é".repeat(3000), "%", "%00", "_", "\\", "'", '"', "<b>", "*", "a.*", ".", "..", "/", "//", "a b", "a,b", "~.~"],
  ...["__proto__", "constructor", "toString", "null", "true", "on", "NaN", "Infinity", "0", "-1", "1.5", "1e400"],
  ...["2147483648", "99999999999999", "99999999999999999999", "0000-00-00", "0000-01-01", "2030-02-31", "9999-12-31"],
  ...["+275760-09-13T00:00:00Z", "9999-12-31T23:59:59-23:59", "99999999999d", "@", "a@", "a@b@c", "a@xn--", "a@\u00ad"],
  ...["http://", "https://[", "javascript:1", "urn:", "data:,", "urn:ietf:params:oauth:request_uri:x", "a.b.c"],
  ...["{", "{}", "[]", "[null]", '{"__proto__":{"a":1}}', '{"a":"\\u0000"}', '{"a":"\\ud800"}', '{"keys":[null]}'],
  ...["(", "1 / 0", "subject.x.y", "openid openid", "none login"],
  ...[[], [""], ["x", "y"], ["\0"], ["1e99"], {}, null].map(encoded),
  ...[jwtOf({ alg: "none" }, {}), jwtOf({ alg: "RS256", kid: {} }, null), jwtOf(null, { aud: [], iss: {}, sub: 1 })],
  jwtOf({ alg: "ES256" }, { client_id: "web", state: { toString: 1 }, nonce: { toString: 1 }, resource: [{}] }),
  jwtOf({ alg: "ES256", typ: "dpop+jwt", jwk: { kty: "EC" } }, { aud: "web", iss: "web", sub: "web" }),
];

const oddText = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...ODD_TEXTS) },
  { weight: 1, arbitrary: fc.string({ unit: "binary" }) },
);
const oddValue = fc.oneof(
  { weight: 5, arbitrary: oddText },
  { weight: 2, arbitrary: fc.constantFrom(undefined, null, true, false, 0, -1, 0.5, 2 ** 31, 2 ** 53, 1e308, [], {}) },
  { weight: 2, arbitrary: fc.array(oddText, { minLength: 1, maxLength: 2 }) },
  { weight: 1, arbitrary: fc.dictionary(oddText, fc.oneof(oddText, fc.jsonValue({ maxDepth: 2 })), { maxKeys: 2 }) },
);

/** As a URL has it. A lone surrogate becomes the bytes that UTF-8 forbids. */
const escaped = (text) => encodeURIComponent(text.toWellFormed()).replaceAll("%EF%BF%BD", "%ED%A0%80");

const HEADERS = [
  ...["accept", "accept-language", "authorization", "content-type", "content-encoding", "cookie", "dpop", "origin"],
  ...["referer", "user-agent", "if-none-match", "x-api-key", "x-request-id", "x-forwarded-for", "x-forwarded-uri"],
  "access-control-request-method",
];
const headerValue = fc
  .tuple(fc.constantFrom("", "", "Bearer ", "Basic ", "DPoP ", "multipart/form-data; boundary="), oddText)
  .map(([start, text]) => Buffer.from(start + text.replace(/\p{Cc}/gu, "")).toString("latin1", 0, 4000));

const oddBody = fc.oneof(
  fc.constantFrom("", "null", "1", '""', "[]", "{", "=&=", "a=%", "%ff=%ff", "[".repeat(5000), '{"constructor":1}'),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
);

/** Ways to spoil a request that has these fields. A name with dots is a path into JSON. */
export function mutationsOf(names) {
  const fields = fc.array(fc.tuple(fc.constantFrom("unknown", ...names), oddValue), {
    minLength: 1,
    maxLength: Math.ceil((names.length + 1) / 5),
  });
  return fc.oneof(
    { weight: 12, arbitrary: fc.record({ fields }) },
    { weight: 3, arbitrary: fc.record({ header: fc.tuple(fc.constantFrom(...HEADERS), headerValue) }) },
    { weight: 3, arbitrary: fc.record({ segment: fc.tuple(fc.nat(2), oddText.map(escaped)) }) },
    { weight: 1, arbitrary: fc.record({ segment: fc.tuple(fc.nat(2), fc.constantFrom("%", "%E0%A4", "%ff")) }) },
    { weight: 1, arbitrary: fc.record({ body: oddBody }) },
    { weight: 1, arbitrary: fc.record({ method: fc.constantFrom("HEAD", "OPTIONS", "PUT", "POST", "GET") }) },
  );
}

/** What `sendRaw` takes, for a route and a sound request to it once that is spoiled. */
export function spoil({ method, path, isJson }, { parameters = {}, fields, headers }, mutation) {
  const given = structuredClone(fields ?? {});
  for (const [name, value] of mutation.fields ?? []) setAt(given, isJson ? name.split(".") : [name], value);

  const names = path.match(/(?<=:)\w+/g) ?? [];
  const [index, segment] = mutation.segment ?? [];
  const filled = path.replace(/:(\w+)/g, (_, name) =>
    name === names[index % names.length] ? segment : encodeURIComponent(parameters[name] ?? "unknown"),
  );
  const inQuery = method === "GET" || method === "DELETE";
  const query = inQuery ? toForm(given) : names.length === 0 && segment;
  const type = isJson ? "application/json" : "application/x-www-form-urlencoded";
  return {
    method: mutation.method ?? method,
    path: query ? `${filled}?${query}` : filled,
    headers: {
      ...(!inQuery && { "content-type": type }),
      ...headers,
      ...Object.fromEntries(mutation.header ? [mutation.header] : []),
    },
    body: mutation.body ?? (inQuery ? undefined : isJson ? JSON.stringify(given) : toForm(given)),
  };
}

function setAt(object, [name, ...rest], value) {
  if (rest.length === 0) object[name] = structuredClone(value);
  else if (object[name] instanceof Object) setAt(object[name], rest, value);
}

/** A list repeats its field. */
function toForm(fields) {
  const textOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  return Object.entries(fields)
    .flatMap(([name, value]) => (value === undefined ? [] : [value].flat()).map((one) => [name, textOf(one)]))
    .map(([name, text]) => `${name}=${escaped(text)}`)
    .join("&");
}
