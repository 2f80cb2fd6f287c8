"""The parts of the benchmark that are not ours. Each command prints one line of JSON."""

import contextlib
import glob
import json
import os
import subprocess
import sys
import threading
import time


def produce(broker, topic, partitions, path):
    send(broker, topic, partitions, lambda lines: ((index, line[:-1]) for index, line in enumerate(lines)), path)


def produce_by_key(broker, topic, partitions, path, key, avro_schema=None, schema_id=None):
    """Each key's records go to one partition. With a schema, they go as Avro in Confluent's framing."""
    import io
    from datetime import datetime

    import fastavro

    schema = avro_schema and fastavro.parse_schema(json.loads(avro_schema))

    def encoded(line):
        row = json.loads(line)
        if not schema:
            return row[key], line[:-1]
        out = io.BytesIO()
        out.write(b"\0" + int(schema_id).to_bytes(4, "big"))
        fastavro.schemaless_writer(out, schema, {**row, "ts": datetime.fromisoformat(row["ts"][:-1] + "+00:00")})
        return row[key], out.getvalue()

    send(broker, topic, partitions, lambda lines: map(encoded, lines), path)


def send(broker, topic, partitions, records_of, path):
    from confluent_kafka import Producer
    from confluent_kafka.admin import AdminClient, NewTopic

    count = int(partitions)
    admin = AdminClient({"bootstrap.servers": broker})
    admin.create_topics([NewTopic(topic, count, 1)])[topic].result()
    producer = Producer({"bootstrap.servers": broker, "linger.ms": 50, "enable.idempotence": True})
    with open(path, "rb") as lines:
        for number, value in records_of(lines):
            while True:
                try:
                    producer.produce(topic, value, partition=number % count)
                    break
                except BufferError:
                    producer.poll(0.05)
    if producer.flush(120) > 0:
        sys.exit("some records were not sent")


def measure(*command):
    """CPU time of all threads and peak resident memory, as the kernel counted them.

    On Linux, `samples` has the CPU time so far for every 50 ms, each with its time in seconds since `startedAt`.
    """
    started_at, started = time.time(), time.perf_counter()
    process = subprocess.Popen(command, stdout=sys.stderr)
    samples, ended = [], threading.Event()

    def sample():
        with contextlib.suppress(OSError):
            while not ended.wait(0.05):
                with open(f"/proc/{process.pid}/stat") as stat:
                    ticks = stat.read().rpartition(")")[2].split()[11:15]
                samples.append([time.perf_counter() - started, sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")])

    threading.Thread(target=sample, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - started
    ended.set()
    if status != 0:
        sys.exit(f"{command[0]} ended with status {status}")
    peak = usage.ru_maxrss / (1024 * 1024 if sys.platform == "darwin" else 1024)
    cpu = usage.ru_utime + usage.ru_stime
    return {"cpu": cpu, "wall": wall, "peakMiB": peak, "startedAt": started_at, "samples": samples}


def convert(source, columns, target):
    """Times the query alone, without Python's and DuckDB's start."""
    import duckdb

    database = duckdb.connect(config={"threads": 1})
    cpu, wall = time.process_time(), time.perf_counter()
    rows = database.read_json(source, format="newline_delimited", columns=json.loads(columns))
    rows.write_parquet(target, compression="zstd")
    return {"cpu": time.process_time() - cpu, "wall": time.perf_counter() - wall}


def pypaimon(warehouse, name):
    from pypaimon import CatalogFactory

    builder = CatalogFactory.create({"warehouse": warehouse}).get_table(name).new_read_builder()
    return builder.new_read().to_arrow(builder.new_scan().plan().splits())


def scan(warehouse, name):
    """Times pypaimon's scan into Arrow, after one to warm up."""
    for _ in range(2):
        started = time.perf_counter()
        rows = pypaimon(warehouse, name).num_rows
    return {"ms": 1000 * (time.perf_counter() - started), "rows": rows}


def digest(pattern, columns, key=None, version=None):
    """A sum over every value of every row, which no order or file layout changes. Of each key, only its last version.

    The files are those of a pattern, or of a list in a JSON file.
    """
    import duckdb

    if pattern.endswith(".json"):
        with open(pattern) as listing:
            files = json.load(listing)
    else:
        files = glob.glob(pattern, recursive=True)
    rows = duckdb.read_parquet(files, hive_partitioning=False)
    if key:
        last = f"SELECT * FROM every QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY {version} DESC) = 1"
        rows = rows.query("every", last)
    count, total = rows.aggregate(f"count(*), sum(hash({', '.join(json.loads(columns))}))").fetchall()[0]
    return {"rows": count, "sum": str(total), "files": len(files), "bytes": sum(map(os.path.getsize, files))}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
