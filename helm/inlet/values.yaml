# Inlet publishes no image: build deploy/Dockerfile and push it to a registry of yours.
image:
  repository: inlet
  # The chart's appVersion when empty.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ''

# inlet.yaml, less `tables` and the two `listen` keys. It goes into a ConfigMap, so a secret must be a ${VARIABLE}.
config:
  warehouse: ${WAREHOUSE}
  kafka:
    brokers: ${KAFKA_BROKERS}
  tiering:
    # The workers' memory limit and grace period follow from this.
    memory: 256mb
  # With neither `tokens` nor `auth: none`, the one token is ${READ_TOKEN}, for every table.
  server: {}

# The `tables` block of inlet.yaml. It is text because Helm would sort a mapping's keys, and so the columns.
tables: |
  example.events:
    source: { topic: events, format: raw }
    columns:
      payload: { type: BYTES, from: $value }

# Where the variables come from, in Kubernetes's own forms. Both services get them.
envFrom:
  - secretRef: { name: inlet }
env: []

# For certificates, source files or a warehouse on disk. Both services mount them.
volumes: []
volumeMounts: []

tiering:
  # More than one needs config.redis.
  replicas: 1
  # The memory request and limit default to 1.5 times config.tiering.memory, plus 640Mi.
  resources:
    requests: { cpu: '1' }
  # 60 when null, plus one for each 8 MiB of config.tiering.memory.
  terminationGracePeriodSeconds: null
  # The room in /tmp, where large merges spill.
  scratchSize: 4Gi
  autoscaling: { enabled: false, minReplicas: 1, maxReplicas: 4, targetCPUUtilizationPercentage: 75 }
  disruptionBudget: { enabled: true, maxUnavailable: 1 }
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

read:
  enabled: true
  replicas: 1
  resources:
    requests: { cpu: 250m, memory: 512Mi }
    limits: { memory: 1Gi }
  terminationGracePeriodSeconds: 30
  scratchSize: 4Gi
  autoscaling: { enabled: false, minReplicas: 2, maxReplicas: 6, targetCPUUtilizationPercentage: 75 }
  disruptionBudget: { enabled: true, maxUnavailable: 1 }
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

# The read service's Service.
service:
  type: ClusterIP
  port: 8080
  annotations: {}
  # Blob links and alignment groups live in one process.
  sessionAffinity: ClientIP

ingress:
  enabled: false
  className: ''
  host: ''
  # The name of a TLS Secret for the host.
  tlsSecret: ''
  annotations: {}

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
  # Unless its auth is none, the read service's metrics need a token for every table.
  tokenSecret: { name: inlet, key: READ_TOKEN }

serviceAccount:
  create: true
  name: ''
  # For a cloud role in place of S3 keys.
  annotations: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
