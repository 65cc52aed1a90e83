import { toWritten } from "../../../platform/settings/setting-keys.ts";

/** The lowest that a rate, a count or a lifetime in seconds can be and still let people sign in and work. */
const FLOORS: Record<string, number> = {
  "lifetimes.access_token": 60,
  "lifetimes.id_token": 60,
  "lifetimes.authorization_code": 10,
  "lifetimes.device_code": 60,
  "lifetimes.refresh_token": 60,
  "lifetimes.refresh_chain": 60,
  "lifetimes.sign_in": 60,
  "lifetimes.session_idle": 60,
  "lifetimes.session_max": 60,
  "lifetimes.session_remembered": 60,
  "lifetimes.recent_proof": 60,
  "lifetimes.reset_link": 60,
  "lifetimes.confirmation_link": 60,
  "sessions.max_per_user": 2,
  "limits.failures_per_account_and_ip": 3,
  "limits.failures_per_account": 3,
  "limits.failures_per_ip": 10,
  "limits.code_failures": 3,
  "limits.device_codes_per_ip": 10,
  "limits.mails_per_ip": 10,
  "limits.sign_ins_per_ip": 60,
  "limits.forms_per_ip": 60,
  "limits.link_forms_per_ip": 10,
  "limits.pushed_requests_per_ip": 60,
  "limits.provider_sign_ins_per_ip": 60,
  "limits.key_fetches_per_ip": 10,
  "limits.request_bytes": 8192,
  "api_keys.lifetime": 60,
  "api_keys.max_lifetime": 60,
  "api_keys.requests_per_hour": 60,
  "gateway.requests_per_minute": 10,
  "client_registration.requests_per_ip": 3,
  "client_registration.max_clients": 10,
  "admin.requests_per_minute": 60,
};

const CEILINGS: Record<string, number> = {
  "limits.lockout": 15 * 60,
  "limits.max_lockout": 4 * 3600,
  "passwords.argon2.memory_mib": 128,
  "passwords.argon2.passes": 6,
};

/** Names the bound that a change moves beyond. A step back towards a bound is no such change. */
export function findPassedBound(key: string, before: unknown, after: unknown): string | undefined {
  const [old, fresh, floor, ceiling] = [Number(before), Number(after), FLOORS[key], CEILINGS[key]];
  const written = (bound: number): unknown => toWritten(key, bound);
  if (floor !== undefined && fresh < Math.min(old, floor)) return `below ${written(floor)}`;
  if (ceiling !== undefined && fresh > Math.max(old, ceiling)) return `above ${written(ceiling)}`;
  return undefined;
}
