"""A NameNode's or HttpFS's web interface on loopback, for what the test cluster's one NameNode never does."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


class Gateway(ThreadingHTTPServer):
    """Like HttpFS, it takes the bytes itself, checks their type, and never renames onto a file."""

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.is_standby, self.reads = files, False, 0
        self.on_read = lambda: None
        self.address = f"127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def _answer(self):
        url, files = urlsplit(self.path), self.server.files
        path, query = unquote(url.path).removeprefix("/webhdfs/v1"), dict(parse_qsl(url.query))
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.server.is_standby:
            return self._refuse(403, "StandbyException")
        match query["op"]:
            case "GETFILESTATUS" if path == "/" or path in files:
                status = {
                    "type": "FILE" if path in files else "DIRECTORY",
                    "length": len(files.get(path, b"")),
                }
                return self._send(200, {"FileStatus": status})
            case "OPEN":
                self.server.reads += 1
                self.server.on_read()
                return self._send(200, files[path][int(query["offset"]) :][: int(query["length"])])
            case "CREATE" if "data" not in query:
                return self._send(307, b"", Location=f"http://{self.server.address}{self.path}&data=true")
            case "CREATE" if self.headers["Content-Type"] != "application/octet-stream":
                return self._send(400, b"")
            case "CREATE":
                files[path] = body
                return self._send(201, b"")
            case "RENAME":
                if can := path in files and query["destination"] not in files:
                    files[query["destination"]] = files.pop(path)
                return self._send(200, {"boolean": can})
            case "DELETE":
                return self._send(200, {"boolean": files.pop(path, None) is not None})
        return self._refuse(404, "FileNotFoundException")

    do_GET = do_PUT = do_DELETE = _answer

    def _refuse(self, status, exception):
        self._send(status, {"RemoteException": {"exception": exception, "message": exception}})

    def _send(self, status, content, **headers):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass
