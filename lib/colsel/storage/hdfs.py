"""HDFS through WebHDFS, which every cluster serves and which needs nothing installed.

Where WebHDFS cannot be used, as under Kerberos, Arrow's libhdfs client takes over.
"""

from __future__ import annotations

import errno
import getpass
import json
import os
import posixpath
import uuid
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import IO, Any
from urllib.parse import quote, urlencode, urlsplit

from colsel.errors import Unreachable
from colsel.storage.arrow import ArrowStore
from colsel.storage.hadoop_conf import hadoop_settings
from colsel.storage.remote import Busy, RemoteStore, patiently
from colsel.storage.store import Entry, Store

_TIMEOUT = 120
_DEFAULT_PORT = 9870
# Which of some NameNodes answered last, and so is asked first.
_last_active: dict[tuple[str, ...], str] = {}


class _NotActive(ConnectionError):
    """The server does not answer, or is a standby. Another NameNode may serve."""


def _request(method: str, url: str, body: IO[bytes] | None = None, timeout: float = _TIMEOUT) -> HTTPResponse:
    parts = urlsplit(url)
    connection = (HTTPSConnection if parts.scheme == "https" else HTTPConnection)(
        parts.netloc, timeout=timeout, blocksize=2**20
    )
    headers = {"Connection": "close"}
    if body is not None:
        start = body.tell()
        headers["Content-Length"] = str(body.seek(0, os.SEEK_END) - start)
        body.seek(start)
    if method == "PUT":
        headers["Content-Type"] = "application/octet-stream"  # HttpFS refuses an upload without it
    try:
        connection.request(method, f"{parts.path}?{parts.query}", body, headers)
        response = connection.getresponse()
    except (OSError, HTTPException) as error:
        connection.close()
        raise _NotActive(f"WebHDFS at {parts.netloc} does not answer ({error})") from None
    if response.status < 400:
        return response
    with response:
        try:
            remote = json.load(response)["RemoteException"]
        except (ValueError, KeyError):
            remote = {"exception": "", "message": f"WebHDFS at {parts.netloc} answers HTTP {response.status}"}
    message = remote["message"].partition("\n")[0]
    if remote["exception"] == "FileNotFoundException":
        raise FileNotFoundError(errno.ENOENT, message)
    if "StandbyException" in remote["exception"] + remote["message"]:
        raise _NotActive(message)
    if remote["exception"] == "RetriableException" or response.status in (429, 502, 503, 504):
        raise Busy(message)
    if remote["exception"] in ("AccessControlException", "SecurityException"):
        raise PermissionError(errno.EACCES, message)
    raise ConnectionError(message)


@dataclass(frozen=True)
class WebHdfs(RemoteStore):
    addresses: tuple[str, ...]
    """Several under high availability."""
    user: str
    prefix: str = ""

    def ask_active(self, method: str, target: str, timeout: float = _TIMEOUT) -> HTTPResponse:
        problems = []
        for address in sorted(self.addresses, key=lambda a: a != _last_active.get(self.addresses)):
            try:
                response = _request(method, f"{address}/webhdfs/v1{target}", timeout=timeout)
            except _NotActive as error:
                problems.append(str(error))
            else:
                _last_active[self.addresses] = address
                return response
        # During a failover neither is active for some seconds.
        raise (Busy if len(self.addresses) > 1 else ConnectionError)("; ".join(problems))

    def target(self, operation: str, path: str, **parameters: Any) -> str:
        query = urlencode({"op": operation, "user.name": self.user} | parameters, quote_via=quote)
        return f"{quote(path)}?{query}"

    def call(
        self, method: str, operation: str, path: str, body: IO[bytes] | None = None, **parameters: Any
    ) -> bytes:
        start = 0 if body is None else body.tell()

        def attempt() -> bytes:
            response = self.ask_active(method, self.target(operation, path, **parameters))
            try:
                if response.status == 307:  # the NameNode names the DataNode that handles the bytes
                    response.close()
                    if body is not None:
                        body.seek(start)
                    response = _request(method, response.headers["Location"], body)
                elif body is not None:
                    raise OSError("WebHDFS did not say where to send the bytes")
                return response.read()
            except (ConnectionError, TimeoutError, HTTPException) as error:
                raise Busy(f"WebHDFS broke off ({error})") from None
            finally:
                response.close()

        return patiently(attempt)

    def entry(self, path: str) -> Entry | None:
        try:
            return _entry(path, json.loads(self.call("GET", "GETFILESTATUS", path))["FileStatus"])
        except FileNotFoundError:
            return None

    def children(self, folder: str) -> list[Entry]:
        statuses = json.loads(self.call("GET", "LISTSTATUS", folder))["FileStatuses"]["FileStatus"]
        return [_entry(posixpath.join(folder, status["pathSuffix"]), status) for status in statuses]

    def read_range(self, path: str, start: int, length: int) -> bytes:
        return self.call("GET", "OPEN", path, offset=start, length=length)

    def make_folder(self, path: str) -> None:
        self.call("PUT", "MKDIRS", path)

    def write(self, content: IO[bytes], path: str) -> None:
        self.call("PUT", "CREATE", path, content, overwrite="true")

    def replace(self, source: str, destination: str) -> None:
        if self._renamed(source, destination):
            return
        # HttpFS knows no options, and answers false where the destination exists.
        folder, name = posixpath.split(destination)
        aside = posixpath.join(folder, f".{name[:100]}.{uuid.uuid4().hex}.earlier")
        was_there = self._renamed(destination, aside)
        if not (was_there and self._renamed(source, destination)):
            self._renamed(aside, destination)
            raise OSError(f"HDFS refuses to rename {source}")
        self.remove(aside)

    def _renamed(self, source: str, destination: str) -> bool:
        answer = self.call("PUT", "RENAME", source, destination=destination, renameoptions="OVERWRITE")
        return not answer or json.loads(answer)["boolean"]

    def remove(self, path: str) -> None:
        self.call("DELETE", "DELETE", path, recursive="true")


def _entry(path: str, status: dict[str, Any]) -> Entry:
    return Entry(path, status["type"] == "DIRECTORY", status["length"])


def _web_addresses(authority: str, settings: dict[str, str]) -> list[str]:
    """Where the NameNode of hdfs://authority may serve HTTP; several under high availability."""
    web = "https" if settings.get("dfs.http.policy") == "HTTPS_ONLY" else "http"
    key, host = f"dfs.namenode.{web}-address", authority.rpartition(":")[0] or authority
    rpc = f"dfs.namenode.rpc-address.{host}"
    nodes = [name.removeprefix(rpc) for name in settings if f"{name}.".startswith(f"{rpc}.")]
    usual = f"0.0.0.0:{_DEFAULT_PORT + (web == 'https')}"
    addresses = [
        settings.get(f"{key}.{host}{node}", "0.0.0.0:" + settings.get(key, usual).rpartition(":")[2]).replace(
            "0.0.0.0", settings[rpc + node].rsplit(":", 1)[0]
        )
        for node in nodes
    ] or [value for name, value in settings.items() if f"{name}.".startswith(f"{key}.{host}.")]
    if not addresses:
        # The setting describes the default cluster; of another one only the usual port can be assumed.
        default = urlsplit(settings.get("fs.defaultFS", ""))
        is_default = default.hostname == host.lower() and authority.lower() in (
            default.hostname,
            default.netloc.lower(),
        )
        # Behind viewfs no cluster is the default, but the setting still names its own host.
        is_its_host = default.scheme != "hdfs" and settings.get(key, "").rpartition(":")[0] in (
            host,
            "0.0.0.0",
        )
        addresses = [settings.get(key, usual) if is_default or is_its_host else usual]
    return [f"{web}://{address.replace('0.0.0.0', host)}" for address in addresses]


def user_name() -> str:
    return os.environ.get("HADOOP_USER_NAME") or os.environ.get("SPARK_USER") or getpass.getuser()


def connect(scheme: str, authority: str) -> Store:
    if scheme != "hdfs":
        web = "https" if scheme == "swebhdfs" else "http"
        return WebHdfs((f"{web}://{authority}",), user_name(), f"{scheme}://{authority}")
    settings = hadoop_settings()
    default = urlsplit(settings.get("fs.defaultFS", ""))
    if not authority and default.scheme != "hdfs":
        raise Unreachable("hdfs:/// names no NameNode. Write hdfs://HOST:PORT/..., or set HADOOP_CONF_DIR.")
    url = f"hdfs://{authority or default.netloc}"
    store = WebHdfs(tuple(_web_addresses(authority or default.netloc, settings)), user_name(), url)
    try:
        store.ask_active("GET", store.target("GETFILESTATUS", "/"), timeout=15).close()
    except OSError as error:
        return _through_libhdfs(url, str(error))
    return store


def _through_libhdfs(url: str, problem: str) -> Store:
    store = ArrowStore(url, url, renames=True)
    try:
        store.entry("/")
    except (OSError, ImportError, ValueError) as error:
        raise Unreachable(
            f"{url}: {problem}, and libhdfs cannot be used either ({str(error).strip().splitlines()[0]}). "
            "Set HADOOP_CONF_DIR to the cluster's configuration, write webhdfs://HOST:HTTP_PORT/... "
            "instead, or use --engine spark."
        ) from None
    return store
