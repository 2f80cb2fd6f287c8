"""convert.py SOURCE COLUMNS TARGET: JSON Lines to Parquet on one thread, compressed as the tables are."""

import json
import sys

import duckdb

source, columns, target = sys.argv[1:]
database = duckdb.connect(config={"threads": 1})
database.read_json(source, format="newline_delimited", columns=json.loads(columns)).create_view("records")
database.execute("COPY records TO ? (FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1)", [target])
