"""Reads an Arrow stream with pyarrow, from an address or a file, and prints its rows or why it could not."""
import json
import sys
import urllib.request

import pyarrow as pa


def open_source(source):
    if not source.startswith("http:"):
        return open(source, "rb")
    request = urllib.request.Request(source, headers={"Accept": "application/vnd.apache.arrow.stream"})
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)


def read(source):
    try:
        table = pa.ipc.open_stream(open_source(source)).read_all()
        table.validate(full=True)
        return {"rows": table.to_pylist()}
    except Exception as error:
        return {"error": repr(error)}


print(json.dumps([read(source) for source in sys.argv[1:]], default=str))
