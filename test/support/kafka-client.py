"""Produces and administers with librdkafka. Each input line is [function, arguments]; each output line its result."""
import json
import sys

from confluent_kafka import ConsumerGroupTopicPartitions, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

common = {"bootstrap.servers": sys.argv[1], "log_level": 0, "reconnect.backoff.max.ms": 200}
admin = AdminClient(common)
producers = {}


def wait(futures):
    return [future.result(60) for future in futures.values()]


def create(topic, replicas, config):
    wait(admin.create_topics([NewTopic(topic, len(replicas), replica_assignment=replicas, config=config)]))


def delete(topic):
    wait(admin.delete_topics([topic]))


def grow(topic, partitions):
    wait(admin.create_partitions([NewPartitions(topic, partitions)]))


def trim(topic, partition, offset):
    wait(admin.delete_records([TopicPartition(topic, partition, offset)]))


def topics():
    """Per topic and partition, the leader and the in-sync replicas."""
    listed = admin.list_topics(timeout=30).topics
    return {name: [[p.leader, p.isrs] for _, p in sorted(t.partitions.items())] for name, t in listed.items()}


def group(name):
    """What a lag tool sees: each member's partitions, and the offsets by partition."""
    [described] = wait(admin.describe_consumer_groups([name]))
    [listed] = wait(admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(name)]))
    return {
        "members": [[p.partition for p in member.assignment.topic_partitions] for member in described.members],
        "offsets": [p.offset for p in sorted(listed.topic_partitions, key=lambda p: p.partition)],
    }


def open_producer(name, config):
    limits = {"message.max.bytes": 64 << 20, "linger.ms": 1000, "message.timeout.ms": 60000}
    producers[name] = Producer({**common, **limits, "allow.auto.create.topics": False, **config})
    if "transactional.id" in config:
        producers[name].init_transactions(60)


def call(name, method):
    getattr(producers[name], method)()


def send(name, topic, records):
    """One batch per partition, size allowing. Gives the offsets."""
    offsets = [None] * len(records)

    def encode(text):
        return None if text is None else text.encode()

    # Records that are queued before the partitions are known would go out one by one.
    producers[name].list_topics(topic, timeout=30)
    for index, record in enumerate(records):

        def delivered(error, message, index=index):
            if error:
                raise RuntimeError(error)
            offsets[index] = message.offset()

        producers[name].produce(
            topic,
            key=encode(record.get("key")),
            value=encode(record.get("value")),
            partition=record.get("partition", 0),
            timestamp=record.get("timestamp", 0),
            headers=[(key, encode(value)) for key, value in record.get("headers", [])],
            on_delivery=delivered,
        )
    producers[name].flush()
    return offsets


for line in sys.stdin:
    function, arguments = json.loads(line)
    try:
        print(json.dumps({"result": globals()[function](*arguments)}), flush=True)
    except Exception as error:
        print(json.dumps({"error": repr(error)}), flush=True)
