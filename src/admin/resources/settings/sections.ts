/** One page of the console's settings. */
export interface SettingsSection {
  /** Its path below `/admin/settings`. */
  name: string;
  title: string;
  about: string;
  /** By key. The help is the setting's description in the reference, unless the console needs other words. */
  labels: Record<string, string | [label: string, help: string]>;
}

export const SECTIONS: SettingsSection[] = [
  {
    name: "registration",
    title: "Registration",
    about: "Who may create an account, and what they are asked.",
    labels: {
      registration: ["Who may register", "Administrators can always create and invite users."],
      "registration_form.username": "Username",
      "registration_form.names": "Given and family name",
      "registration_form.terms_url": "Terms of service URL",
    },
  },
  {
    name: "passwords",
    title: "Passwords",
    about: "Rules for new passwords, and the cost of hashing them.",
    labels: {
      "passwords.required_classes": "Required characters",
      "passwords.context_words": "Words that are easy to guess",
      "passwords.argon2.memory_mib": "Hash memory (MiB)",
      "passwords.argon2.passes": "Hash passes",
    },
  },
  {
    name: "two-factor",
    title: "Two-factor authentication",
    about: "Who needs a second factor, and when a user must sign in again.",
    labels: {
      require_second_factor: [
        "Require a second factor of every user",
        "To require it of some users only, turn it on for a role or an app.",
      ],
      "admin.require_second_factor": "Require a second factor of administrators",
      "totp.drift_steps": [
        "Clock tolerance (steps)",
        "With 1, a code may be 30 seconds early or late. With 0, it may not.",
      ],
      "lifetimes.recent_proof": "Recent authentication",
    },
  },
  {
    name: "sessions",
    title: "Sessions and links",
    about: "How long users stay signed in, and how long emailed links work.",
    labels: {
      "lifetimes.session_idle": "Idle timeout",
      "lifetimes.session_max": "Maximum session length",
      "lifetimes.session_remembered": "Session length with “Remember me”",
      "sessions.max_per_user": "Sessions per user",
      "sessions.new_device_notice": "Notify users of new devices",
      "lifetimes.sign_in": "Sign-in page",
      "lifetimes.reset_link": "Password reset link",
      "lifetimes.confirmation_link": "Confirmation link",
    },
  },
  {
    name: "tokens",
    title: "Token lifetimes",
    about: "How long tokens and codes last, for apps that have no lifetimes of their own.",
    labels: {
      "lifetimes.access_token": "Access token",
      "lifetimes.id_token": "ID token",
      "lifetimes.refresh_token": "Refresh token",
      "lifetimes.refresh_chain": "Refresh token family",
      "lifetimes.refresh_grace": "Refresh grace period",
      "lifetimes.authorization_code": "Authorization code",
      "lifetimes.device_code": "Device code",
    },
  },
  {
    name: "mail",
    title: "Email",
    about: "The sender and the SMTP server for invitations, reset links and notifications.",
    labels: {
      "mail.from_name": "Sender name",
      "mail.from_address": "Sender address",
      "mail.smtp.host": ["SMTP host", "Such as smtp.example.com. Empty it to remove the server and its password."],
      "mail.smtp.port": ["Port", "Leave it empty for 587, or for 465 with TLS."],
      "mail.smtp.security": ["Encryption", "Automatic uses TLS on port 465, none on loopback, and otherwise STARTTLS."],
      "mail.smtp.username": ["Username", "Leave it empty if the server needs no sign-in."],
      "mail.smtp.password": ["Password", "Enter it again when you change the host, port, encryption or username."],
    },
  },
  {
    name: "lockouts",
    title: "Brute-force protection",
    about: "How many wrong passwords and codes lead to a lockout, and how long it lasts.",
    labels: {
      "limits.failures_per_account_and_ip": "Wrong passwords per account and IP address",
      "limits.failures_per_account": "Wrong passwords per account",
      "limits.failures_per_ip": "Wrong passwords per IP address",
      "limits.code_failures": "Wrong two-factor codes",
      "limits.lockout": "First lockout",
      "limits.max_lockout": "Longest lockout",
    },
  },
  {
    name: "rate-limits",
    title: "Rate limits",
    about: "How many requests one caller may send.",
    labels: {
      "limits.sign_ins_per_ip": "Sign-ins",
      "limits.provider_sign_ins_per_ip": "Sign-ins through identity providers",
      "limits.forms_per_ip": "Sign-in forms",
      "limits.mails_per_ip": "Emailed links",
      "limits.link_forms_per_ip": "Forms behind emailed links",
      "limits.device_codes_per_ip": "Device codes",
      "limits.pushed_requests_per_ip": "Pushed authorization requests",
      "limits.key_fetches_per_ip": "Fetches of clients' keys",
      "limits.request_bytes": "Request size (bytes)",
      "gateway.requests_per_minute": "Gateway checks",
      "admin.requests_per_minute": "Admin API requests",
    },
  },
  {
    name: "keys",
    title: "API keys and signing keys",
    about: "How long API keys last, and how often signing keys are rotated.",
    labels: {
      "api_keys.lifetime": "Default API key lifetime",
      "api_keys.max_lifetime": "Longest API key lifetime",
      "api_keys.remind_before": "Expiry reminder",
      "api_keys.requests_per_hour": "Requests per API key",
      "signing_keys.rotate_every": "Rotate signing keys every",
      "signing_keys.publish_for": "Publish a new signing key for",
      "signing_keys.keep_for": "Keep an old signing key for",
    },
  },
  {
    name: "client-registration",
    title: "Dynamic client registration",
    about: "Whether apps, such as MCP clients, may register themselves.",
    labels: {
      "client_registration.enabled": "Let apps register themselves",
      "client_registration.apis": "APIs that they may use",
      "client_registration.requests_per_ip": "Registrations per IP address",
      "client_registration.max_clients": "Most self-registered apps",
      "client_registration.unused_lifetime": "Delete unused apps after",
    },
  },
  {
    name: "server",
    title: "Audit log and network",
    about: "How long the audit log is kept, and which private hosts Gatehouse may call.",
    labels: { "audit.retention": "Audit log retention", private_destinations: "Allowed private hosts" },
  },
];
