warehouse: ./warehouse
kafka: { brokers: ['${KAFKA_BROKER:-127.0.0.1:9092}'] }
schema-registry: { url: '${REGISTRY_URL:-http://127.0.0.1:8081}' }

tables:
  plant.sensors:
    # The columns are those of the newest schema of the subject sensors-value.
    source: { topic: sensors, format: avro }
    primary-key: [id]
    options:
      bucket: 1
