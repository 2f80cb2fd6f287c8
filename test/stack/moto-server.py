"""Serves moto's S3 on a free loopback port, one request at a time.

moto checks If-None-Match and stores the object in two steps, so under its own threaded server two racing PUTs can win.
"""

import io
import logging
import threading

from moto.moto_server.werkzeug_app import MotoRequestHandler, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

s3 = create_backend_app("s3")
turn = threading.Lock()


@Request.application
def serialised(request):
    # Read before taking the lock, so that a frozen client holds up nobody. A body cut short raises here.
    request.environ["wsgi.input"] = io.BytesIO(request.get_data())
    with turn:
        return Response.from_app(s3, request.environ, buffered=True)


logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = make_server("127.0.0.1", 0, serialised, threaded=True, request_handler=MotoRequestHandler)
print(f"Listening on port {server.server_port}.", flush=True)
server.serve_forever()
