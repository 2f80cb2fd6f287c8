warehouse: s3://warehouse/inlet
s3:
  endpoint: http://s3:8333
  region: us-east-1
  access-key: ${AWS_ACCESS_KEY_ID}
  secret-key: ${AWS_SECRET_ACCESS_KEY}
kafka: { brokers: ['kafka:19092'] }
redis: redis://redis:6379

tiering:
  listen: 0.0.0.0:9464
  memory: 256mb
server:
  listen: 0.0.0.0:8080
  # Compose publishes the port on the host's loopback only. Anywhere else, use tokens.
  auth: none

tables:
  web.clicks:
    source: { topic: clicks }
    columns:
      user_id: BIGINT NOT NULL
      page: STRING
      load_ms: INT
      clicked_at: { type: TIMESTAMP(3), unit: s }
      day: { type: DATE, from: date(clicked_at) }
    partitioned-by: [day]
    watermark: { column: clicked_at, delay: 5s }
    options:
      table.datalake.freshness: 10s
