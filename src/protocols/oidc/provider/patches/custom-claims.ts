import type Provider from "oidc-provider";
import { CUSTOM_CLAIMS } from "../../tokens/custom-claims.ts";

interface ClaimsFilter {
  available: { [CUSTOM_CLAIMS]?: object };
  result(): Promise<object>;
}

/** The library sends only the claims that it was told of when it was constructed, and a client's own can change. */
export function passCustomClaims(provider: Provider): void {
  const { prototype } = (provider as unknown as { Claims: { prototype: ClaimsFilter } }).Claims;
  const { result } = prototype;
  prototype.result = async function (this: ClaimsFilter) {
    return { ...this.available[CUSTOM_CLAIMS], ...(await result.call(this)) };
  };
}
