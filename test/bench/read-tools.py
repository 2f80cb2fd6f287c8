"""Scans a table into Arrow, with pypaimon or over HTTP. Prints the times of the runs after a first one to warm up."""

import http.client
import json
import sys
import time
import urllib.parse

import pyarrow as pa
import pyarrow.compute as pc
from tools import pypaimon


def service(url, name):
    connection = http.client.HTTPConnection(urllib.parse.urlparse(url).netloc)
    connection.request("GET", f"/v1/tables/{name}$lake/rows", headers={"Accept": "application/vnd.apache.arrow.stream"})
    return pa.ipc.open_stream(connection.getresponse()).read_all()


def timed(scan, *arguments):
    started = time.perf_counter()
    table = scan(*arguments)
    return {"wall": time.perf_counter() - started, "rows": table.num_rows, "sum": str(pc.sum(table["user_id"]))}


warehouse, url, name, runs = sys.argv[1:]
turns = [{"pypaimon": timed(pypaimon, warehouse, name), "inlet": timed(service, url, name)} for _ in range(int(runs) + 1)]
print(json.dumps(turns[1:]))
