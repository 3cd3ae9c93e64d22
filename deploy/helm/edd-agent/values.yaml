# The agent keeps no state: to serve more calls, add replicas. Ignored under autoscaling.
replicaCount: 2

# How long a new pod must be ready before an old one stops. gRPC looks a name up at most once in
# 30 s, so with less than that a caller of the headless Service may know only pods that are gone.
minReadySeconds: 30
# The Deployment's update strategy. With no room for one more pod, set maxUnavailable to 1.
strategy:
  type: RollingUpdate
  rollingUpdate:
    maxSurge: 25%
    maxUnavailable: 0

# No image is published. Build the Dockerfile, push it to your registry and name it here.
image:
  repository: edd-agent
  # Empty: the chart's appVersion.
  tag: ""
  # "sha256:...". It wins over the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

nameOverride: ""
fullnameOverride: ""

# Flags of `edd-agent serve`. One that is left out keeps the agent's default.
agent:
  # After SIGTERM, keep serving this long while the Services and DNS stop sending calls here.
  drainDelaySeconds: 10
  # Then wait this long for open calls. The pod's grace period is the two together, plus 5 s.
  shutdownGraceSeconds: 20
  logLevel: info
  # Refinements at once, and each one's memory cap. Change them along with resources.limits.
  workers: 1
  workerMemory: 2Gi
  # concurrency: 2
  # queueSize: 64
  # queueMemory: 1Gi
  # maxNodes: 200000
  # maxLinks: 2000000
  # maxRequestSize: 128Mi
  # maxResponseSize: 256Mi
  # maxRefine: 5m
  # maxConnectionAge: 5m
extraEnv: []

# The requests cover ordinary use, and leave room for an upgrade on one node with two CPUs. The
# memory limit covers the worst case: the workers at their cap, a full queue, uploads, and as many
# of the largest requests as the server plans at once.
resources:
  requests:
    cpu: 250m
    memory: 1Gi
  limits:
    cpu: "2"
    memory: 8Gi

# Each is both the container's port and the Services'.
ports:
  grpc: 50051
  # /metrics, /healthz and /readyz, always in plain HTTP. Only the headless Service has this port.
  metrics: 9090

service:
  type: ClusterIP
  annotations: {}

probes:
  startup:
    periodSeconds: 1
    timeoutSeconds: 3
    failureThreshold: 120
  readiness:
    periodSeconds: 5
    timeoutSeconds: 3
    failureThreshold: 3
  liveness:
    periodSeconds: 10
    timeoutSeconds: 5
    failureThreshold: 6

tls:
  enabled: false
  # A Secret with tls.crt and tls.key. With certManager, empty means "<full name>-tls".
  secretName: ""
  # Require a client certificate.
  mutual: false
  # A Secret whose ca.crt signs the clients' certificates. Empty: the server's Secret.
  clientCaSecretName: ""
  # A Secret with the client certificate for `helm test`. Empty: the server's Secret.
  testSecretName: ""
  certManager:
    enabled: false
    issuerRef:
      name: ""
      kind: Issuer
      group: cert-manager.io
    # Added to the two Services' names.
    dnsNames: []

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  # Of resources.requests.cpu.
  targetCPUUtilizationPercentage: 70

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

# Admits only these peers, and lets the agent open no connection. An empty list admits nobody.
networkPolicy:
  enabled: false
  # May call the gRPC port. Here: every pod in the namespace.
  clients:
    - podSelector: {}
  # May read the metrics port. Here: every pod in the cluster.
  scrapers:
    - namespaceSelector: {}

# Carries ImageRollouts out, with the node pods below. docs/cluster.md explains both.
controller:
  enabled: false
  # One leads, and the others wait to take over.
  replicaCount: 1
  # Your prices, as YAML or as text from --set-file. Empty: example prices.
  priceSheet:
  # PEM certificates to trust for registries, beside the public CAs.
  registryCa: ""
  # Registries that speak no TLS, as HOST[:PORT].
  plainHttpRegistries: []
  # Under tls.mutual, a Secret with its client certificate. Empty: the server's Secret.
  clientSecretName: ""
  # These two also apply to the node pods. extraEnv can name a proxy.
  logLevel: info
  extraEnv: []
  resources:
    requests:
      cpu: 50m
      memory: 192Mi
    limits:
      memory: 1Gi

# The DaemonSet that comes with the controller.
node:
  # Rollouts with planOnly need no node pods.
  enabled: true
  # It must admit hostPath mounts. Empty: the release's namespace.
  namespace: ""
  # The Dockerfile's target "node". Empty: image.repository with "-node", and image.tag.
  image:
    repository: ""
    tag: ""
    digest: ""
  # Empty: each pod looks in the usual places, those of k3s, RKE2, k0s and MicroK8s included. It
  # accepts only the containerd that its kubelet uses.
  containerdSocket: ""
  # The kubelet's snapshotter. Empty: the one that the node's images are unpacked in.
  snapshotter: ""
  # The share of a node's disk that a rollout leaves free, such as 10%. Empty: the highest of 15%,
  # 10% and 5%, at which kubelets evict pods by default, that the node meets.
  keepFree: ""
  # Where node pods serve each other, on the pod network.
  port: 7643
  # A source that is silent for this long is left for the next.
  stallSeconds: 30
  resources:
    requests:
      cpu: 10m
      memory: 80Mi
    limits:
      memory: 512Mi
  # containerd's socket belongs to user 0, and its group differs between platforms. The pod has no
  # capabilities. Where SELinux is enforced, only spc_t may call the socket.
  podSecurityContext:
    runAsUser: 0
    runAsGroup: 0
    seLinuxOptions:
      type: spc_t
    seccompProfile:
      type: RuntimeDefault
  # The kubelet does not evict a pod of this class, which can therefore free its pins on a full disk.
  # On a node with no room for its requests, it displaces a pod of lower priority.
  priorityClassName: system-node-critical
  # How many node pods an upgrade replaces at once. The old pods of offline nodes count against
  # this, so with a low value a few such nodes stop the upgrade. Workloads are not disturbed.
  maxUnavailable: 75%
  nodeSelector:
    kubernetes.io/os: linux
  # Unset: the usual taints and all that Helm finds on the nodes, but not those of an offline node.
  # With `operator: Exists` alone, an offline node keeps the release from ever being ready.
  tolerations:
  affinity: {}

# These two need the Prometheus operator. Give them the labels that your Prometheus selects.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# The dashboard as a ConfigMap, for Grafana's sidecar.
grafanaDashboard:
  enabled: false
  # Empty: the release's namespace.
  namespace: ""
  labels:
    grafana_dashboard: "1"
  annotations: {}

# These two meet the `restricted` pod security profile.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Its token is never mounted. Empty: the namespace's default account.
serviceAccountName: ""
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# A constraint without a labelSelector gets the agent's.
topologySpreadConstraints: []
