import { createPublicKey, diffieHellman, generateKeyPairSync, type KeyObject } from "node:crypto";
import { type DataKey, dataKeyOf } from "./data-key.ts";

/** How a running process gets a data key whose secret it was never given. It exists only in that process's memory. */
export interface Recipient {
  publicKey: Buffer;
  receive(handover: Buffer): Buffer | undefined;
}

const ENCODING = { type: "spki", format: "der" } as const;
const PUBLIC_KEY_BYTES = 44;
const PURPOSE = "handover";

export function createRecipient(): Recipient {
  const { publicKey, privateKey } = generateKeyPairSync("x25519");
  return {
    publicKey: publicKey.export(ENCODING),
    receive(handover) {
      const shared = agree(privateKey, handover.subarray(0, PUBLIC_KEY_BYTES));
      const hex = shared.open(PURPOSE, handover.subarray(PUBLIC_KEY_BYTES));
      return hex === undefined ? undefined : Buffer.from(hex, "hex");
    },
  };
}

/** A public key that is used once, and then the data key, sealed under what the two pairs agree on. */
export function wrapForRecipient(material: Buffer, recipient: Buffer): Buffer {
  const { publicKey, privateKey } = generateKeyPairSync("x25519");
  const sealed = agree(privateKey, recipient).seal(PURPOSE, material.toString("hex"));
  return Buffer.concat([publicKey.export(ENCODING), sealed]);
}

/** Without it, whoever can write to the database could list a key of their own, and be handed the next data key. */
export function proofOf(key: DataKey, recipient: Buffer): Buffer {
  return key.fingerprint("holder", recipient.toString("hex"));
}

function agree(privateKey: KeyObject, other: Buffer): DataKey {
  return dataKeyOf(diffieHellman({ privateKey, publicKey: createPublicKey({ key: other, ...ENCODING }) }));
}
