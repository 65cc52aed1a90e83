import { decodeProtectedHeader } from "jose";
import type Provider from "oidc-provider";
import { SIGNING_ALGORITHMS } from "../../../../apps/signing-keys/signing-keys.ts";

/**
 * The library verifies `id_token_hint` with the client's present algorithm alone. An app still holds ID tokens from
 * before `id_token_signing_alg` changed, and its users must be able to sign out with them.
 */
export function acceptHintsOfEveryAlgorithm({ IdToken }: Provider): void {
  const validate = IdToken.validate.bind(IdToken);
  IdToken.validate = async (jwt, client) => {
    const { alg, typ } = decodeProtectedHeader(jwt);
    // Access tokens and logout tokens have the same keys, and name their type.
    if (typ !== undefined && typ !== "JWT") throw new TypeError("the hint is not an ID token");
    const value = SIGNING_ALGORITHMS.find((known) => known === alg) ?? client.idTokenSignedResponseAlg;
    return validate(jwt, Object.create(client, { idTokenSignedResponseAlg: { value } }));
  };
}
