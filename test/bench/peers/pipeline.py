"""pipeline.py SOURCE TABLE: Kafka to Paimon in batches, with no Python code run for a single record.

Each snapshot holds the offsets that it reaches, which is what a restart would need to be exactly-once.
"""

import json
import sys
import time
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
from confluent_kafka import Consumer, Message, TopicPartition
from pypaimon import CatalogFactory, Schema
from pypaimon.write.native_write import NativeTableWrite

INSTANT = pa.timestamp("ms", "UTC")
ARROW_TYPES = {
    "BOOLEAN": pa.bool_(),
    "INT": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "STRING": pa.string(),
    "BLOB": pa.large_binary(),
    "TIMESTAMP(3) WITH LOCAL TIME ZONE": INSTANT,
}
SYSTEM_FIELDS = [("__bucket", pa.int32()), ("__offset", pa.int64()), ("__timestamp", INSTANT)]
BATCH_BYTES = 16 * 2**20


def arrow_fields(columns):
    return [(name, arrow_type(kind)) for name, kind in columns.items()]


def arrow_type(kind):
    if isinstance(kind, str):
        return ARROW_TYPES[kind]
    return pa.list_(arrow_type(kind["array"])) if "array" in kind else pa.struct(arrow_fields(kind["row"]))


def create_table(spec, schema):
    catalog = CatalogFactory.create({"warehouse": spec["warehouse"]})
    catalog.create_database(spec["name"].split(".")[0], True)
    partition_keys = ["day"] if "byDay" in spec else []
    primary_keys = [spec["primaryKey"]] if "primaryKey" in spec else []
    definition = Schema.from_pyarrow_schema(schema, partition_keys, primary_keys, spec["options"])
    catalog.create_table(spec["name"], definition, False)
    return catalog.get_table(spec["name"]).copy({"write.native.enabled": "true"})


def decoder(spec):
    if "BLOB" in spec["columns"].values():
        return lambda messages, values: [
            pa.array(map(Message.key, messages), pa.string()),
            pa.array(values, pa.large_binary()),
        ]

    parsing = pa.json.ParseOptions(pa.schema(arrow_fields(spec["columns"])), unexpected_field_behavior="ignore")

    def decode(_, values):
        lines = b"\n".join(values)
        # One block gives one batch, and pypaimon has a cost for each.
        reading = pa.json.ReadOptions(use_threads=False, block_size=len(lines) + 1)
        rows = pa.json.read_json(pa.BufferReader(lines), reading, parsing)
        return rows.columns + ([pc.cast(rows["ts"], pa.date32())] if "byDay" in spec else [])

    return decode


def main(source, spec):
    fields = arrow_fields(spec["columns"]) + ([("day", pa.date32())] if "byDay" in spec else [])
    schema = pa.schema(fields + SYSTEM_FIELDS)
    builder = create_table(spec, schema).new_stream_write_builder()
    writer, committer, decode = builder.new_write(), builder.new_commit(), decoder(spec)
    if not isinstance(writer, NativeTableWrite):
        sys.exit("pypaimon fell back to its Python writer, which routes rows to buckets far more slowly")

    consumer = Consumer(
        {
            "bootstrap.servers": source["brokers"],
            "group.id": "python-peer",
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "check.crcs": True,
            # By default a full queue stops fetching for a second, which starves a fast consumer.
            "fetch.queue.backoff.ms": 10,
        }
    )
    partitions = [TopicPartition(source["topic"], index, 0) for index in range(source["partitions"])]
    left = sum(consumer.get_watermark_offsets(partition)[1] for partition in partitions)
    consumer.assign(partitions)

    batch_size, commit_id, due = 64, 0, time.monotonic() + source["commitSeconds"]
    while left > 0:
        messages = consumer.consume(min(batch_size, left), 1)
        if not messages:
            continue
        if error := next(filter(None, map(Message.error, messages)), None):
            sys.exit(str(error))
        count, values = len(messages), list(map(Message.value, messages))
        system = [
            np.fromiter(map(Message.partition, messages), np.int32, count),
            np.fromiter(map(Message.offset, messages), np.int64, count),
            pa.array(np.fromiter(map(itemgetter(1), map(Message.timestamp, messages)), np.int64, count), INSTANT),
        ]
        writer.write_arrow(pa.table(decode(messages, values) + system, schema=schema))
        left -= count
        batch_size = max(1, min(20_000, BATCH_BYTES // len(values[0])))

        if left == 0 or time.monotonic() >= due:
            commit_id, due = commit_id + 1, time.monotonic() + source["commitSeconds"]
            offsets = json.dumps([position.offset for position in consumer.position(partitions)])
            committer.commit(writer.prepare_commit(commit_id), commit_id, {"offsets": offsets})
    for resource in (writer, committer, consumer):
        resource.close()


main(*map(json.loads, sys.argv[1:]))
