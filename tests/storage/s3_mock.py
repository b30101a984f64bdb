"""moto's S3 on loopback, behind a counter of requests that can also refuse some."""

import logging
import threading
import uuid
from contextlib import contextmanager
from http.client import HTTPConnection

from moto.server import create_backend_app
from werkzeug.serving import make_server

SLOW_DOWN, DENIED = ("503 Slow Down", "SlowDown"), ("403 Forbidden", "AccessDenied")


class S3:
    def __init__(self):
        self._moto = create_backend_app("s3")
        self.server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.server.port}"

    def reset(self):
        self.requests, self.bytes_sent = [], 0
        self.refuse = lambda method, path: None
        self.bucket = uuid.uuid4().hex
        self.url = f"s3://{self.bucket}"
        self.put("", b"")
        return self

    def _answer(self, request, start):
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        self.requests.append((method, path))
        if refusal := self.refuse("DELETE" if "delete" in request["QUERY_STRING"] else method, path):
            body = f"<Error><Code>{refusal[1]}</Code><Message>Refused.</Message></Error>".encode()
            start(refusal[0], [("Content-Type", "application/xml"), ("Content-Length", str(len(body)))])
            return [body]
        body = b"".join(self._moto(request, start))
        self.bytes_sent += len(body)
        return [body]

    def put(self, key, content):
        connection = HTTPConnection("127.0.0.1", self.server.port)
        connection.request("PUT", f"/{self.bucket}/{key}".rstrip("/"), content)
        assert connection.getresponse().status == 200
        connection.close()
        self.requests, self.bytes_sent = [], 0
        return f"{self.url}/{key}"

    def put_folder(self, folder):
        for path in folder.rglob("*"):
            if path.is_file():
                self.put(str(path.relative_to(folder.parent)), path.read_bytes())
        return f"{self.url}/{folder.name}"

    def objects(self):
        from moto.s3.models import s3_backends

        keys = s3_backends["123456789012"]["aws"].get_bucket(self.bucket).keys
        return {name: key.value for name, key in keys.items() if not name.endswith("/")}


@contextmanager
def serving():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = S3()
    threading.Thread(target=s3.server.serve_forever, daemon=True).start()
    try:
        yield s3
    finally:
        s3.server.shutdown()
