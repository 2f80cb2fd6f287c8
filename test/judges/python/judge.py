"""Reads and writes tables with pypaimon: one JSON request a line in, one answer a line out."""

import json
import sys
import traceback

import pyarrow as pa
from pypaimon import CatalogFactory, Schema
from pypaimon.schema.data_types import DataTypeParser, PyarrowFieldParser, RowType
from values import from_json, to_json


def open_catalog(request):
    options = {"warehouse": request["warehouse"]}
    if request["warehouse"].startswith("s3:"):
        s3 = request["s3"]
        options |= {
            "s3.endpoint": s3["endpoint"],
            "s3.region": s3["region"],
            "s3.access-key": s3["accessKey"],
            "s3.secret-key": s3["secretKey"],
            "s3.path-style-access": "true",
        }
    return CatalogFactory.create(options)


def read(request):
    table = open_catalog(request).get_table(request["table"])
    builder = table.new_read_builder()
    if request["filter"]:
        predicates = builder.new_predicate_builder()
        schema = PyarrowFieldParser.from_paimon_schema(table.fields)
        conditions = [predicate(predicates, schema, condition) for condition in request["filter"]]
        builder = builder.with_filter(predicates.and_predicates(conditions))
    splits = builder.new_scan().plan().splits()
    rows = []
    for batch in builder.new_read().to_arrow_batch_reader(splits):
        rows += to_json(batch.to_struct_array(), RowType(False, table.fields))
    directory = "/{}.db/{}/".format(*request["table"].split(".", 1))
    return {"rows": rows, "files": [path.split(directory, 1)[-1] for split in splits for path in split.file_paths]}


def predicate(predicates, schema, condition):
    column, op = condition["column"], condition["op"]
    kind = schema.field(column).type

    def literal(value):
        return pa.scalar(from_json(value, kind), kind).as_py()

    if op == "is-null":
        return predicates.is_null(column)
    if op == "is-not-null":
        return predicates.is_not_null(column)
    if op == "in":
        return predicates.is_in(column, [literal(value) for value in condition["value"]])
    comparisons = {
        "=": predicates.equal,
        "<": predicates.less_than,
        "<=": predicates.less_or_equal,
        ">": predicates.greater_than,
        ">=": predicates.greater_or_equal,
    }
    return comparisons[op](column, literal(condition["value"]))


def write(request):
    catalog = open_catalog(request)
    fields = [DataTypeParser.parse_data_field(field) for field in request["fields"]]
    catalog.create_database(request["table"].split(".")[0], True)
    definition = Schema(fields, request["partitionKeys"], request["primaryKeys"], request["options"])
    catalog.create_table(request["table"], definition, True)
    table = catalog.get_table(request["table"])
    schema = PyarrowFieldParser.from_paimon_schema(table.fields)
    row_type = pa.struct(list(schema))
    for rows in request["commits"]:
        builder = table.new_batch_write_builder()
        writer, commit = builder.new_write(), builder.new_commit()
        try:
            writer.write_arrow(pa.Table.from_pylist([from_json(row, row_type) for row in rows], schema))
            commit.commit(writer.prepare_commit())
        finally:
            writer.close()
            commit.close()


def main():
    # Whatever a library prints must stay out of the answers.
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin.buffer:
        try:
            request = json.loads(line)
            answer = json.dumps({"result": {"read": read, "write": write}[request["action"]](request)})
        except Exception as error:
            answer = json.dumps({"error": f"{type(error).__name__}: {error}\n{traceback.format_exc()}"})
        print(answer, file=answers, flush=True)


main()
