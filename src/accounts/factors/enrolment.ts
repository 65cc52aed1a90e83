import type { Catalog } from "../../catalog/catalog.ts";
import { passkeyMethod, passkeyNameSchema } from "../../credentials/passkey/passkeys.ts";
import type { RelyingParty } from "../../credentials/passkey/relying-party.ts";
import type { PasswordHasher } from "../../credentials/password/password-hasher.ts";
import { findTotpStep, generateTotpSecret, totpUri } from "../../credentials/totp/totp.ts";
import { accountNameOf } from "../../directory/users/username.ts";
import type { User } from "../../directory/users/users.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { authenticatorNameOf } from "../../platform/settings/branding-settings.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";
import type { ShortLived } from "../../platform/short-lived/records.ts";
import { type Invalid, invalid } from "../recovery/new-password.ts";
import { addFactor, type Enroller, type NewFactor } from "./factor-changes.ts";

export interface TotpOffer {
  secret: string;
  uri: string;
  /** The QR code, as a data URL. */
  image: string;
}

export interface Enrolled {
  outcome: "enrolled";
  /** The `amr` value of the factor, which enrolling it has proved. */
  method: string;
  backupCodes?: string[];
}

/** Adds a second factor, during a sign-in or from the account pages. `binding` names that sign-in or session. */
export interface Enrolment {
  /** Gives the same secret when asked again, since a phone may reload the page after a visit to the app. */
  offerTotp(binding: string, user: User): Promise<TotpOffer>;
  confirmTotp(binding: string, owner: Enroller, code: string): Promise<Enrolled | Invalid>;
  offerPasskey(binding: string, user: User): Promise<object | undefined>;
  confirmPasskey(
    binding: string,
    owner: Enroller,
    given: { answer: string; name: string },
  ): Promise<Enrolled | Invalid>;
}

interface Dependencies {
  catalog: Catalog;
  hasher: PasswordHasher;
  db: Database;
  keyring: Keyring;
  issuer: Issuer;
  shortLived: ShortLived;
  relyingParty: RelyingParty;
}

const OFFER_TTL_SECONDS = 3600;

export function createEnrolment({
  db,
  catalog,
  hasher,
  keyring,
  issuer,
  shortLived,
  relyingParty,
}: Dependencies): Enrolment {
  const offers = shortLived<string>("totp-offer");
  const idOf = (binding: string, user: User): string => `${binding} ${user.id}`;
  const serverName = (): string => authenticatorNameOf(catalog.current().settings.branding, issuer.hostname);
  const add = async (owner: Enroller, factor: NewFactor, method: string): Promise<Enrolled | Invalid> => {
    const added = await addFactor({ db, catalog, hasher, keyring }, owner, factor);
    return added ? { outcome: "enrolled", method, ...added } : invalid("passkey", "passkey_invalid");
  };
  return {
    async offerTotp(binding, user) {
      const secret = (await offers.find(idOf(binding, user))) ?? generateTotpSecret();
      await offers.save(idOf(binding, user), secret, OFFER_TTL_SECONDS);
      // A colon would end the issuer's name in the URI, and an IPv6 address has some.
      const uri = totpUri(secret, serverName().replaceAll(":", "-"), accountNameOf(user));
      const { renderSVG } = await import("uqr");
      const image = `data:image/svg+xml;base64,${Buffer.from(renderSVG(uri, { border: 4, pixelSize: 1 })).toString("base64")}`;
      return { secret, uri, image };
    },
    async confirmTotp(binding, owner, code) {
      const secret = await offers.find(idOf(binding, owner.user));
      const { drift_steps } = catalog.current().settings.totp;
      const usedStep = secret === undefined ? undefined : await findTotpStep(secret, code, drift_steps);
      if (usedStep === undefined || secret === undefined || !(await offers.consume(idOf(binding, owner.user)))) {
        return invalid("code", "code_invalid");
      }
      return add(owner, { kind: "totp", secret, usedStep }, "otp");
    },
    offerPasskey: (binding, user) => relyingParty.creationOptions(idOf(binding, user), user, serverName()),
    async confirmPasskey(binding, owner, { answer, name }) {
      if (!passkeyNameSchema.safeParse(name).success) return invalid("name", "name_invalid");
      const passkey = await relyingParty.verifyCreation(idOf(binding, owner.user), answer);
      return passkey
        ? add(owner, { kind: "passkey", name, passkey }, passkeyMethod(passkey))
        : invalid("passkey", "passkey_invalid");
    },
  };
}
