"""Sums every value of every row, in a way that no order or file layout changes. Each command prints a line of JSON.

pypaimon says which files a table's last snapshot holds, and DuckDB reads them. pypaimon reads blobs itself.
"""

import json
import os
import sys
import zlib

import duckdb


def digest(rows, spec, version=None, day="ts::DATE"):
    """With a version, only each key's last row counts."""
    if version and "key" in spec:
        last = f"SELECT * FROM every QUALIFY row_number() OVER (PARTITION BY {spec['key']} ORDER BY {version} DESC) = 1"
        rows = rows.query("every", last)
    values = [f'epoch_ms("{name}")' if kind == "TIMESTAMP" else f'"{name}"' for name, kind in spec["columns"].items()]
    values += [day] if spec.get("byDay") else []
    count, total = rows.aggregate(f"count(*), sum(hash({', '.join(values)}))").fetchall()[0]
    return {"rows": count, "sum": str(total)}


def lines(path, spec):
    return digest(duckdb.read_json(path, format="newline_delimited", columns=spec["columns"]), spec, "event_id")


def parquet(path, spec):
    return {**digest(duckdb.read_parquet(path), spec, "event_id"), "bytes": os.path.getsize(path)}


def table(warehouse, spec):
    from pypaimon import CatalogFactory

    builder = CatalogFactory.create({"warehouse": warehouse}).get_table(spec["table"]).new_read_builder()
    splits = builder.new_scan().plan().splits()
    files = [file for split in splits for file in split.files]
    paths = [file.file_path.removeprefix("file:") for file in files if file.file_name.endswith(".parquet")]
    rows = duckdb.read_parquet(paths, hive_partitioning=False)
    # A row without its place in the log does not count.
    rows = rows.filter("__bucket >= 0 AND __offset >= 0 AND __timestamp IS NOT NULL")
    if "BLOB" in spec["columns"].values():
        batches = builder.with_projection(["content"]).new_read().to_arrow_batch_reader(splits)
        total = sum(zlib.crc32(value.as_buffer()) for batch in batches for value in batch["content"])
        found = {"rows": rows.aggregate("count(DISTINCT id)").fetchall()[0][0], "sum": str(total)}
    else:
        found = digest(rows, spec, "_SEQUENCE_NUMBER", "day")
    return {**found, "bytes": sum(file.file_size for file in files)}


print(json.dumps(globals()[sys.argv[1]](sys.argv[2], json.loads(sys.argv[3]))))
