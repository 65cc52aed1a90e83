image:
  # Required. The image is not published: build the Dockerfile, and push it to a registry of your own.
  repository: ""
  # The chart's appVersion, when empty.
  tag: ""
  # sha256:…, in place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# Required. The public https URL, which may have a path. The Ingress takes its host and path from it.
issuer: ""

# Required. A Secret with the keys GATEHOUSE_SECRET and DATABASE_URL. Each of its other keys becomes a variable too:
# REDIS_URL, SMTP_URL, GATEHOUSE_PREVIOUS_SECRET, and those that the config file names.
existingSecret: ""

database:
  # Where the URL is, if it is in another Secret, such as one that a PostgreSQL operator makes.
  existingSecret: ""
  key: DATABASE_URL
  # Connections for each worker.
  poolSize: 10

# The text of gatehouse.yaml: --set-file config=gatehouse.yaml. It goes into a ConfigMap, so write secrets as ${NAME}.
# With neither this nor existingConfigMap there is no file, and what is stored stays as it is.
config: ""
# A ConfigMap with the key gatehouse.yaml, and any logo that it names. A change to it does not restart the pods.
existingConfigMap: ""

# Addresses and ranges of the ingress controller's pods, and of any proxy before it. Required with the Ingress.
trustedProxies: []

tls:
  # A Secret of type kubernetes.io/tls, with which the pods themselves speak https.
  existingSecret: ""

# Not used with autoscaling.
replicas: 2
# Processes in each pod. Raise the resources with it.
workers: 1
# How long a pod that is told to stop goes on serving, so that proxies learn of it first.
stopDelaySeconds: 10
logLevel: info

resources:
  requests: { cpu: 500m, memory: 512Mi }
  limits: { memory: 1Gi }

probes:
  # /readyz fails while PostgreSQL does, which takes discovery and the JWKS off the Service too. /healthz keeps them.
  readinessPath: /readyz
  # How long a start may take, migrations included.
  startupSeconds: 600

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ""
  annotations: {}
  # The Secret with the certificate. When empty, the controller's default is used.
  tlsSecret: ""

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # Of resources.requests.cpu.
  cpuPercent: 70

disruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: true
  # Peers that may reach the server. Empty allows all.
  from: []
  # Peers that may reach the metrics port. Required with metrics.
  metricsFrom: []
  # Egress rules. Empty allows all; otherwise only these and DNS are allowed.
  egress: []

metrics:
  enabled: false
  # These two need the Prometheus operator. Its selectors may ask for labels.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  alerts:
    enabled: false
    labels: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }

# These are passed on as Kubernetes spells them.
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []
podAnnotations: {}
podLabels: {}
serviceAccountName: ""
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# When empty, pods are spread over nodes as far as that is possible.
topologySpreadConstraints: []
