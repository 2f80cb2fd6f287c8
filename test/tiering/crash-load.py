"""An independent Kafka client for the crash test.

`produce` writes transactions, some of them aborted, until standard input closes. `consume` prints what a
read-committed consumer sees, as [partition, offset, value] lines.
"""

import json
import random
import select
import sys
import time

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition

command, broker, topic, partition_count = sys.argv[1:]
partitions = range(int(partition_count))
common = {"bootstrap.servers": broker, "log_level": 0}
CODECS = ["none", "lz4", "zstd"]


def open_writer(codec):
    writer = Producer({**common, "transactional.id": f"{topic}-{codec}", "compression.type": codec})
    writer.init_transactions(60)
    return writer


def produce():
    chance = random.Random(1)
    writers = [open_writer(codec) for codec in CODECS]
    serial, deadline = 0, time.time() + 500
    while not select.select([sys.stdin], [], [], 0.02)[0] and time.time() < deadline:
        aborted = {writer: chance.random() < 0.3 for writer in writers}
        for writer in writers:
            writer.begin_transaction()
        for _ in range(120):
            serial += 1
            writer = chance.choice(writers)
            value = json.dumps({"id": -serial if aborted[writer] else serial, "shard": serial % 3})
            writer.produce(topic, value[:-1] if serial % 50 == 0 else value, key=bytes(4), partition=chance.choice(partitions))
        for writer in writers:
            writer.flush()
        for writer in chance.sample(writers, len(writers)):
            writer.abort_transaction(60) if aborted[writer] else writer.commit_transaction(60)
    # Markers are written after a commit returns. Taking over an id waits for them.
    for codec in CODECS:
        open_writer(codec)


def consume():
    consumer = Consumer({**common, "group.id": "judge", "isolation.level": "read_committed", "enable.partition.eof": True})
    consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in partitions])
    unfinished = set(partitions)
    while unfinished:
        message = consumer.poll(60)
        if message.error() and message.error().code() == KafkaError._PARTITION_EOF:
            unfinished.discard(message.partition())
        else:
            print(json.dumps([message.partition(), message.offset(), message.value().decode()]))


{"produce": produce, "consume": consume}[command]()
