import { createBrowser } from "../support/browser.ts";

/** A browser that follows redirects back and forth between an app and Gatehouse, with cookies for each. */
export function createVisitor(server, appOrigin) {
  const atApp = createBrowser({ issuer: appOrigin, origin: appOrigin });
  const atGatehouse = createBrowser(server);

  async function arrive(page) {
    if (!page.left) return page;
    return arrive(await (page.url.origin === appOrigin ? atApp : atGatehouse).open(page.url));
  }

  return {
    atApp,
    atGatehouse,
    open: async (path, init) => arrive(await atApp.open(path, init)),
    submit: async (page, fields) => arrive(await page.submit(fields)),
  };
}
