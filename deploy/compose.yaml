# A whole system for one machine, with made-up clicks flowing through it. Ports are published on loopback only.
name: inlet

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:-local-access-key}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:-local-secret-key}

x-health: &health
  interval: 5s
  timeout: 15s
  retries: 12
  start_period: 60s

x-inlet: &inlet
  build: { context: .., dockerfile: deploy/Dockerfile }
  environment: *s3-keys
  volumes:
    - ./compose/inlet.yaml:/etc/inlet/inlet.yaml:ro
    # On disk and not a tmpfs, since merges spill here to save memory.
    - /tmp
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  mem_limit: 1g
  restart: unless-stopped
  depends_on:
    kafka: { condition: service_healthy }
    redis: { condition: service_healthy }
    s3: { condition: service_healthy }

x-worker: &worker
  <<: *inlet
  command: [tier]
  stop_grace_period: 90s
  healthcheck:
    <<: *health
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]

services:
  worker-1: *worker
  worker-2: *worker

  read:
    <<: *inlet
    command: [serve]
    ports: ['127.0.0.1:8080:8080']
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ['127.0.0.1:9092:9092']
    volumes: ['kafka:/var/lib/kafka/data']
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, ': </dev/tcp/127.0.0.1/19092']

  clicks:
    image: apache/kafka:4.4.0
    init: true
    entrypoint: [bash, -euo, pipefail, -c]
    command:
      - |
        /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
          --create --if-not-exists --topic clicks --partitions 4
        bash /clicks.sh | /opt/kafka/bin/kafka-console-producer.sh --bootstrap-server kafka:19092 \
          --topic clicks --reader-property parse.key=true
    volumes: ['./compose/clicks.sh:/clicks.sh:ro']
    restart: unless-stopped
    depends_on:
      kafka: { condition: service_healthy }

  # It holds nothing that cannot be lost.
  redis:
    image: redis:8.8.3-alpine
    command: [redis-server, --save, '', --maxmemory-policy, noeviction]
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, ping]

  # Do not go back to 4.16 or earlier, where racing writes can all pass If-None-Match.
  s3:
    image: chrislusf/seaweedfs:4.44
    command: [mini, -dir=/data, -master.telemetry=false]
    environment:
      <<: *s3-keys
      S3_BUCKET: warehouse
    ports: ['127.0.0.1:8333:8333']
    volumes: ['s3:/data']
    restart: unless-stopped
    healthcheck:
      <<: *health
      # The S3 port opens before the bucket is made, so ask the filer for the bucket too.
      test: [CMD, curl, -fsS, --fail-early, 'http://127.0.0.1:8333/healthz', 'http://127.0.0.1:8888/buckets/warehouse/']

  prometheus:
    image: prom/prometheus:v3.15.0
    command: [--config.file=/etc/prometheus/prometheus.yaml, --storage.tsdb.path=/prometheus]
    ports: ['127.0.0.1:9090:9090']
    volumes: ['./prometheus:/etc/prometheus:ro', 'prometheus:/prometheus']
    restart: unless-stopped

  grafana:
    image: grafana/grafana:13.2.3
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/inlet.json
    ports: ['127.0.0.1:3000:3000']
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/inlet.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/inlet.yaml:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    restart: unless-stopped
    depends_on: [prometheus]

volumes:
  kafka:
  s3:
  prometheus:
