"""An independent Kafka client for the fault scenarios: `load.py BROKER COMMAND TOPIC [ARGUMENT...]`."""

import json
import random
import select
import sys
import time

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    ConsumerGroupTopicPartitions,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient

broker, command, topic, *arguments = sys.argv[1:]
common = {"bootstrap.servers": broker, "log_level": 0, "reconnect.backoff.max.ms": 200}
CODECS = ["none", "lz4", "zstd"]


def partitions_seen_by(client):
    return sorted(client.list_topics(topic, timeout=60).topics[topic].partitions)


def open_writers():
    """Taking over a transactional id ends what its last owner left open, and waits for the markers."""
    writers = [Producer({**common, "transactional.id": f"{topic}-{codec}", "compression.type": codec}) for codec in CODECS]
    for writer in writers:
        writer.init_transactions(120)
    return writers


def produce():
    """Interleaved transactions until standard input closes. Aborted records have negative ids."""
    chance = random.Random(1)
    writers, serial = open_writers(), 0
    while not select.select([sys.stdin], [], [], 0.25)[0]:
        try:
            partitions = set.intersection(*(set(partitions_seen_by(writer)) for writer in writers))
            aborted = {writer: chance.random() < 0.3 for writer in writers}
            for writer in writers:
                writer.begin_transaction()
            for _ in range(40):
                serial += 1
                writer = chance.choice(writers)
                value = json.dumps({"id": -serial if aborted[writer] else serial, "shard": serial % 2}, separators=(",", ":"))
                value = value[:-1] if serial % 211 == 0 else None if serial % 31 == 0 else value
                writer.produce(topic, value, key=bytes(4), partition=chance.choice(sorted(partitions)))
            for writer in writers:
                writer.flush()
            for writer in chance.sample(writers, len(writers)):
                writer.abort_transaction(60) if aborted[writer] else writer.commit_transaction(60)
        except KafkaException:
            writers = open_writers()
    open_writers()


def consume():
    """Prints what a read-committed consumer sees, as [partition, offset, value] lines, without null values."""
    settings = {"group.id": "judge", "isolation.level": "read_committed", "enable.partition.eof": True}
    consumer = Consumer({**common, **settings, "enable.auto.commit": False})
    unfinished = set(partitions_seen_by(consumer))
    consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in unfinished])
    while unfinished:
        message = consumer.poll(60)
        if message.error() and message.error().code() == KafkaError._PARTITION_EOF:
            unfinished.discard(message.partition())
        elif message.error():
            raise KafkaException(message.error())
        elif message.value() is not None:
            print(json.dumps([message.partition(), message.offset(), message.value().decode()]))


def once_empty(change):
    """Kafka lets nobody change a group that has members."""
    deadline = time.time() + 60
    while True:
        try:
            return change()
        except KafkaException:
            if time.time() > deadline:
                raise
            time.sleep(0.2)


def move_group(group, offset):
    admin = AdminClient(common)
    moved = [TopicPartition(topic, partition, int(offset)) for partition in partitions_seen_by(admin)]

    def move():
        answer = admin.alter_consumer_group_offsets([ConsumerGroupTopicPartitions(group, moved)])[group].result(60)
        for partition in answer.topic_partitions:
            if partition.error:
                raise KafkaException(partition.error)

    once_empty(move)


def delete_group(group):
    admin = AdminClient(common)
    once_empty(lambda: admin.delete_consumer_groups([group])[group].result(60))


globals()[command](*arguments)
