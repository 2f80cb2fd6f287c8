# Everything turned on. The tests of the chart run Inlet on this.
image: { repository: registry.example.com/inlet, tag: 0.1.0 }
imagePullSecrets: [{ name: registry }]

config:
  warehouse: s3://lake/inlet
  s3:
    endpoint: ${S3_ENDPOINT}
    region: us-east-1
    access-key: ${S3_ACCESS_KEY}
    secret-key: ${S3_SECRET_KEY}
  redis: ${REDIS_URL}
  tiering: { memory: 1gb }

tables: |
  shop.orders:
    source: { topic: orders }
    columns:
      order_key: BIGINT NOT NULL
      total_price: DECIMAL(15, 2)
      y: INT
      clerk: STRING
    options:
      table.datalake.freshness: 10min

env:
  - name: REDIS_URL
    valueFrom: { secretKeyRef: { name: redis, key: url } }
volumes: [{ name: kafka-ca, secret: { secretName: kafka-ca } }]
volumeMounts: [{ name: kafka-ca, mountPath: /etc/kafka-ca, readOnly: true }]

tiering:
  autoscaling: { enabled: true, minReplicas: 2 }
  nodeSelector: { kubernetes.io/os: linux }
  tolerations: [{ key: dedicated, operator: Exists }]
  podLabels: { team: data }
read:
  autoscaling: { enabled: true }
  disruptionBudget: { maxUnavailable: 50% }
  podAnnotations: { example.com/owner: data }

ingress:
  enabled: true
  className: nginx
  host: inlet.example.com
  tlsSecret: inlet-tls
  annotations: { nginx.ingress.kubernetes.io/proxy-buffering: 'off' }
serviceMonitor:
  enabled: true
  labels: { release: prometheus }
serviceAccount:
  annotations: { example.com/role: inlet }
