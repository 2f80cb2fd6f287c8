warehouse: ./warehouse

tables:
  crm.customers:
    # From Kafka: `topic: crm.public.customers` in place of `files`, and `kafka: { brokers: [...] }` at the top.
    source: { files: [events.jsonl], format: debezium-json }
    columns:
      id: INT
      email: STRING NOT NULL
      joined_on: DATE
    primary-key: [id]
    options:
      bucket: 1
