"""Fills a new topic with random values, keyed by their number, and prints the sum of their CRCs."""

import json
import random
import sys
import zlib

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

broker, topic = sys.argv[1:3]
count, size, partitions = map(int, sys.argv[3:])
limit = size + 2**20

admin = AdminClient({"bootstrap.servers": broker})
admin.create_topics([NewTopic(topic, partitions, 1, config={"max.message.bytes": limit})])[topic].result()
producer = Producer(
    {
        "bootstrap.servers": broker,
        "enable.idempotence": True,
        "message.max.bytes": limit,
        "queue.buffering.max.kbytes": 128 * 1024,
    }
)
noise = random.Random(1).randbytes(size + count)
total = 0
for index in range(count):
    value = noise[index : index + size]
    total += zlib.crc32(value)
    while True:
        try:
            producer.produce(topic, value, str(index), partition=index % partitions)
            break
        except BufferError:
            producer.poll(0.05)
print(json.dumps({"unsent": producer.flush(120), "sum": total}))
