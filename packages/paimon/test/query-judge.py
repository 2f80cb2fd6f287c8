"""DuckDB, pyarrow and pypaimon for the query tests: one JSON request a line in, one answer a line out."""

import base64
import decimal
import io
import json
import random
import sys
import traceback

import pyarrow as pa
import pyarrow.parquet as pq


def from_ipc(text):
    table = pa.ipc.open_stream(base64.b64decode(text)).read_all()
    table.validate(full=True)
    return table


def select(ipc, filters):
    """The ids that DuckDB selects with each filter."""
    import duckdb

    database = duckdb.connect(config={"threads": 1})
    database.register("given", from_ipc(ipc))
    # A table of its own, so that no filter is handed down to pyarrow.
    database.execute("SET TimeZone = 'UTC'; CREATE TABLE t AS SELECT * FROM given")
    return [[row[0] for row in database.execute(f"SELECT id FROM t WHERE {text} ORDER BY id").fetchall()] for text in filters]


def picks(ipc, cases):
    """Whether each case holds the rows of `ipc` that it says it does."""
    rows = from_ipc(ipc).to_pylist()
    return [repr(from_ipc(case["ipc"]).to_pylist()) == repr([rows[row] for row in case["rows"]]) for case in cases]


def sample_table(count):
    chance = random.Random(count)

    def column(kind, make, nulls=0.2):
        # Nulls come both scattered and in long runs.
        return pa.array([None if nulls and (chance.random() < nulls or row // 700 % 5 == 3) else make() for row in range(count)], kind)

    def signed(bits):
        return lambda: chance.getrandbits(bits) - 2 ** (bits - 1)

    def text():
        return "".join(chance.choices("abé東😀", k=chance.choice([0, 1, 3, 9, 90])))

    columns = {
        "required": column(pa.int64(), signed(64), 0),
        "full": column(pa.string(), text, 0),
        "empty": column(pa.string(), text, 1),
        "constant": column(pa.int32(), lambda: 7, 0),
        "flag": column(pa.bool_(), lambda: chance.random() < 0.5),
        "tiny": column(pa.int8(), signed(8)),
        "small": column(pa.int16(), signed(16)),
        "int": column(pa.int32(), signed(32)),
        "big": column(pa.int64(), signed(64)),
        "float": column(pa.float32(), chance.random),
        "double": column(pa.float64(), lambda: chance.choice([-0.0, 1.5, float("inf")])),
        "text": column(pa.string(), text),
        "bytes": column(pa.binary(), lambda: chance.randbytes(chance.randrange(7))),
        "day": column(pa.date32(), signed(16)),
        "time": column(pa.time32("ms"), lambda: chance.randrange(86_400_000)),
        "millis": column(pa.timestamp("ms"), signed(40)),
        "nanos": column(pa.timestamp("ns", "UTC"), signed(62)),
        "cents": column(pa.decimal128(9, 2), lambda: decimal.Decimal(signed(28)()).scaleb(-2)),
        "money": column(pa.decimal128(18, 2), lambda: decimal.Decimal(signed(58)()).scaleb(-2)),
        "wide": column(pa.decimal128(30, 2), lambda: decimal.Decimal(signed(80)()).scaleb(-2)),
        "list": column(pa.list_(pa.field("element", pa.int32())), lambda: [signed(8)()] * chance.randrange(4)),
    }
    return pa.table(columns, pa.schema([pa.field(name, data.type, name != "required") for name, data in columns.items()]))


def parquet(count, options):
    file = io.BytesIO()
    pq.write_table(sample_table(count), file, **options)
    return base64.b64encode(file.getvalue()).decode()


def differing_columns(count, ipc):
    found, expected = from_ipc(ipc), sample_table(count)
    return [name for name in expected.column_names if not found[name].equals(expected[name])]


def system_table(warehouse, table):
    from pypaimon import CatalogFactory

    builder = CatalogFactory.create({"warehouse": warehouse}).get_table(table).new_read_builder()
    rows = builder.new_read().to_arrow(builder.new_scan().plan().splits())
    plain = [data.cast(pa.int64()) if pa.types.is_timestamp(data.type) else data for data in rows.columns]
    return pa.table(plain, rows.column_names).to_pylist()


# Whatever a library prints must stay out of the answers.
answers, sys.stdout = sys.stdout, sys.stderr
for line in sys.stdin.buffer:
    try:
        request = json.loads(line)
        answer = json.dumps({"result": globals()[request.pop("action")](**request)})
    except Exception:
        answer = json.dumps({"error": traceback.format_exc()})
    print(answer, file=answers, flush=True)
