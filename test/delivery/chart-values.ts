import { stringify } from "yaml";
import { blogConfig } from "../support/blog-config.ts";

export const LEAST = { image: { repository: "gatehouse" }, issuer: "https://id.example", existingSecret: "secrets" };

const namespace = (name) => [{ namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": name } } }];
const config = blogConfig();
// biome-ignore lint/suspicious/noTemplateCurlyInString: the config file's own syntax
config.clients.indexer.secret = "${INDEXER_SECRET}";

/** Turns on every object and every branch of the templates that `LEAST` leaves off. */
export const MOST = {
  ...LEAST,
  image: { repository: "gatehouse", digest: `sha256:${"a".repeat(64)}`, pullSecrets: ["pull"] },
  issuer: "https://id.example:8443/auth",
  database: { existingSecret: "postgres", key: "uri", poolSize: 4 },
  config: `# {{ not a template }} <ñ>\n${stringify(config)}`,
  trustedProxies: ["10.0.0.0/8", "fd00::/8"],
  tls: { existingSecret: "inner-tls" },
  workers: 2,
  stopDelaySeconds: 0,
  service: { type: "LoadBalancer", port: 443, annotations: { note: "yes" } },
  ingress: { enabled: true, className: "nginx", annotations: { note: "1" }, tlsSecret: "outer-tls" },
  autoscaling: { enabled: true },
  disruptionBudget: { maxUnavailable: "25%" },
  networkPolicy: {
    from: namespace("ingress"),
    metricsFrom: namespace("monitoring"),
    egress: [{ to: namespace("data"), ports: [{ port: 5432 }] }],
  },
  metrics: {
    enabled: true,
    serviceMonitor: { enabled: true, labels: { release: "prometheus" } },
    alerts: { enabled: true, labels: { release: "prometheus" } },
  },
  extraEnv: [{ name: "TZ", value: "UTC" }],
  extraEnvFrom: [{ secretRef: { name: "clients" } }],
  extraVolumes: [{ name: "scratch", emptyDir: {} }],
  extraVolumeMounts: [{ name: "scratch", mountPath: "/scratch" }],
  podAnnotations: { note: "true" },
  podLabels: { team: "identity" },
  serviceAccountName: "gatehouse",
  priorityClassName: "high",
  nodeSelector: { pool: "general" },
  tolerations: [{ key: "dedicated", operator: "Exists" }],
  affinity: { nodeAffinity: {} },
  topologySpreadConstraints: [{ topologyKey: "zone", maxSkew: 1, whenUnsatisfiable: "DoNotSchedule" }],
};
