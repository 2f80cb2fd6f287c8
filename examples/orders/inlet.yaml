warehouse: ./warehouse

tables:
  shop.orders:
    # From Kafka: `source: { topic: orders }`, and `kafka: { brokers: [...] }` at the top.
    source: { files: [orders.jsonl] }
    columns:
      order_key: BIGINT
      cust_key: INT NOT NULL
      total_price: DECIMAL(15, 2)
      order_date: DATE
      order_priority: STRING
      clerk: STRING
    primary-key: [order_key]
    options:
      table.datalake.enabled: true
      table.datalake.freshness: 30s
