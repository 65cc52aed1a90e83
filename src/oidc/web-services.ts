import type { BrowserMarks } from "../web/browser-marks.ts";
import type { Csrf } from "../web/csrf.ts";
import type { Pages } from "../web/pages.ts";
import type { PendingSignIns } from "./pending-sign-ins.ts";
import type { ProtocolPages } from "./protocol-pages.ts";
import type { SignedInBrowsers } from "./signed-in-browsers.ts";

/** What a surface that talks to browsers gets beside `Services`. */
export interface WebServices {
  pages: Pages;
  protocolPages: ProtocolPages;
  csrf: Csrf;
  browserMarks: BrowserMarks;
  signIns: PendingSignIns;
  browsers: SignedInBrowsers;
}
