"""produce.py BROKER TOPIC PARTITIONS FILE COPIES: sends a file's lines to a topic's partitions in turn."""

import sys
from collections import deque
from itertools import islice, repeat

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

broker, topic, partitions, path, copies = sys.argv[1:]
partitions = int(partitions)

admin = AdminClient({"bootstrap.servers": broker})
if topic not in admin.list_topics(timeout=30).topics:
    admin.create_topics([NewTopic(topic, partitions, 1)])[topic].result()
producer = Producer({"bootstrap.servers": broker, "linger.ms": 20, "enable.idempotence": True})
for _ in range(int(copies)):
    with open(path, "rb", buffering=2**20) as file:
        while lines := [line[:-1] for line in islice(file, 2000 * partitions)]:
            while len(producer) > 50_000:
                producer.poll(0.005)
            for partition in range(partitions):
                # map keeps the loop over records out of the interpreter.
                values = lines[partition::partitions]
                deque(map(producer.produce, repeat(topic), values, repeat(None), repeat(partition)), 0)
if producer.flush(120) > 0:
    sys.exit("some records were not sent")
