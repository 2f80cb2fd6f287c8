"""`steady-load.py BROKER TOPIC PARTITIONS FILE RATE` produces the file's lines, over and over, until its input closes."""

import itertools
import select
import sys
import time

from confluent_kafka import Producer

broker, topic, partitions, path, rate = sys.argv[1:]
producer = Producer({"bootstrap.servers": broker, "linger.ms": 20, "enable.idempotence": True, "log_level": 0})
producer.list_topics(topic, timeout=30)
with open(path, "rb") as file:
    lines = itertools.cycle(file.read().splitlines())

started, sent, count = time.monotonic(), 0, int(partitions)
while not select.select([sys.stdin], [], [], 0.005)[0]:
    due = int((time.monotonic() - started) * int(rate))
    for index in range(sent, due):
        producer.produce(topic, next(lines), partition=index % count)
    sent = due
    producer.poll(0)
sys.exit(producer.flush(60))
