const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'" };
const decode = (html) => html.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => ENTITIES[name]);
const attribute = (tag, name) => decode(new RegExp(`\\s${name}="([^"]*)"`).exec(tag)?.[1] ?? "");

/**
 * A browser without scripts: cookies, redirects and forms over plain HTTP. It talks to the one server only, and stops
 * at a redirect that leaves it. Requests for the issuer go to `server.origin`, as through a proxy.
 */
export function createBrowser(server, defaultHeaders = {}) {
  const cookies = new Map();
  const issuerOrigin = new URL(server.issuer).origin;
  const target = () => (issuerOrigin === `http://localhost:${server.port}` ? issuerOrigin : server.origin);

  /** One request, with no redirect followed. */
  async function send(address, { headers, ...init } = {}) {
    const url = new URL(address, server.issuer);
    if (url.origin !== issuerOrigin) throw new Error(`${url} is not on the server under test`);
    const cookie = [...cookies.values()]
      .filter(({ path }) => `${url.pathname}/`.startsWith(path.replace(/\/?$/, "/")))
      .map(({ name, value }) => `${name}=${value}`)
      .join("; ");
    const response = await fetch(target() + url.pathname + url.search, {
      ...init,
      redirect: "manual",
      headers: { accept: "text/html", cookie, ...defaultHeaders, ...headers },
    });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      const path = /; path=([^;]+)/i.exec(line)?.[1] ?? "/";
      if (/; expires=[^;]* 1970 /i.test(line)) cookies.delete(`${name} ${path}`);
      else cookies.set(`${name} ${path}`, { name, value, path, line });
    }
    return toPage(url, response, await response.text());
  }

  /** Follows redirects. Where they leave the server, the page's `url` is where they went, and `left` is true. */
  async function open(address, init) {
    let page = await send(address, init);
    for (let hops = 0; page.headers.has("location"); hops += 1) {
      if (hops > 20) throw new Error(`redirects do not end at ${page.url}`);
      const next = new URL(page.headers.get("location"), page.url);
      if (next.origin !== issuerOrigin) return { ...page, url: next, left: true };
      page = await send(next);
    }
    return page;
  }

  function toPage(url, { status, headers }, html) {
    const forms = [...html.matchAll(/<form[^>]*>[\s\S]*?<\/form>/g)].map(([form]) => ({
      action: new URL(attribute(form, "action"), url),
      fields: Object.fromEntries(
        [...form.matchAll(/<input type="hidden"[^>]*>/g)].map(([tag]) => [
          attribute(tag, "name"),
          attribute(tag, "value"),
        ]),
      ),
    }));
    const links = [...html.matchAll(/(<a\s[^>]*>)([\s\S]*?)<\/a>/g)].map(([, tag, label]) => ({
      label: decode(label.replace(/<[^>]+>/g, "")).trim(),
      url: new URL(attribute(tag, "href"), url),
    }));
    return {
      url,
      status,
      headers,
      html,
      text: decode(html.replace(/<head>[\s\S]*<\/head>|<[^>]+>/g, " "))
        .replace(/\s+/g, " ")
        .trim(),
      forms,
      links,
      left: false,
      /** Posts the first form, or the one whose action ends with `action`, with its hidden fields and these. */
      submit(fields = {}, action = "") {
        const form = forms.find((candidate) => candidate.action.pathname.endsWith(action));
        if (!form) throw new Error(`no form for "${action}" at ${url} (${status}): ${this.text}`);
        return open(form.action, { method: "POST", body: new URLSearchParams({ ...form.fields, ...fields }) });
      },
      follow(label) {
        const link = links.find((candidate) => candidate.label.includes(label));
        if (!link) throw new Error(`no link "${label}" at ${url} (${status}): ${this.text}`);
        return open(link.url);
      },
    };
  }

  return { cookies, send, open };
}
