"""HDFS through WebHDFS, which every cluster serves and which needs nothing installed.

Where WebHDFS cannot be used, as under Kerberos, Arrow's libhdfs client takes over.
"""

from __future__ import annotations

import errno
import getpass
import io
import json
import os
import posixpath
from dataclasses import dataclass
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, urlencode, urlsplit
from xml.etree import ElementTree

from colsel.errors import InputError
from colsel.storage.store import ArrowStore, Entry, Store

_TIMEOUT = 120
_DEFAULT_PORT = 9870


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
    try:
        connection.request(method, f"{parts.path}?{parts.query}", body, headers)
        response = connection.getresponse()
    except (OSError, HTTPException) as error:
        connection.close()
        raise ConnectionError(f"WebHDFS at {parts.netloc} does not answer ({error})") from None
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
    if remote["exception"] in ("AccessControlException", "SecurityException"):
        raise PermissionError(errno.EACCES, message)
    raise ConnectionError(message)


@dataclass(frozen=True)
class WebHdfs(Store):
    address: str
    user: str
    prefix: str = ""

    def call(
        self, method: str, operation: str, path: str, body: IO[bytes] | None = None, **parameters: Any
    ) -> HTTPResponse:
        timeout = parameters.pop("timeout", _TIMEOUT)
        query = urlencode({"op": operation, "user.name": self.user} | parameters, quote_via=quote)
        response = _request(method, f"{self.address}/webhdfs/v1{quote(path)}?{query}", timeout=timeout)
        if response.status != 307:
            return response
        with response:  # the NameNode names the DataNode that handles the bytes
            return _request(method, response.headers["Location"], body)

    def entry(self, path: str) -> Entry | None:
        try:
            with self.call("GET", "GETFILESTATUS", path) as response:
                return _entry(path, json.load(response)["FileStatus"])
        except FileNotFoundError:
            return None

    def children(self, folder: str) -> list[Entry]:
        with self.call("GET", "LISTSTATUS", folder) as response:
            statuses = json.load(response)["FileStatuses"]["FileStatus"]
        return [_entry(posixpath.join(folder, status["pathSuffix"]), status) for status in statuses]

    def open(self, path: str) -> IO[bytes]:
        entry = self.entry(path)
        if entry is None:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        return io.BufferedReader(_RangeReader(self, path, entry.size), 2**16)

    def write(self, content: IO[bytes], path: str) -> None:
        self.call("PUT", "CREATE", path, content, overwrite="true").close()

    def replace(self, source: str, destination: str) -> None:
        self.call("PUT", "RENAME", source, destination=destination, renameoptions="OVERWRITE").close()

    def remove(self, path: str) -> None:
        self.call("DELETE", "DELETE", path, recursive="true").close()


def _entry(path: str, status: dict[str, Any]) -> Entry:
    return Entry(path, status["type"] == "DIRECTORY", status["length"])


class _RangeReader(io.RawIOBase):
    """Reads from one response for as long as the reads are consecutive, asking for more each time."""

    _FIRST_REQUEST = 2**20

    def __init__(self, store: WebHdfs, path: str, size: int) -> None:
        self._store, self._path, self._size = store, path, size
        self._position = self._requested = 0
        self._response: HTTPResponse | None = None
        self._unread = range(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size or not len(buffer):
            return 0
        if self._position not in self._unread[: self._FIRST_REQUEST]:
            self._ask(len(buffer))
        assert self._response is not None
        try:
            self._response.read(self._position - self._unread.start)
            count = self._response.readinto(buffer)
        except HTTPException:
            count = 0
        if not count:
            raise ConnectionError(f"WebHDFS broke off while sending {self._path}")
        self._position += count
        self._unread = range(self._position, self._unread.stop)
        return count

    def _ask(self, at_least: int) -> None:
        consecutive = self._position == self._unread.stop
        self._requested = max(at_least, min(4 * self._requested, 2**27) * consecutive, self._FIRST_REQUEST)
        self._unread = range(self._position, min(self._position + self._requested, self._size))
        self._end_response()
        self._response = self._store.call(
            "GET", "OPEN", self._path, offset=self._position, length=len(self._unread)
        )

    def _end_response(self) -> None:
        if self._response is not None:
            self._response.close()

    def close(self) -> None:
        self._end_response()
        super().close()


def hadoop_settings() -> dict[str, str]:
    """The cluster's client configuration, from where Hadoop, and Spark on YARN, keep it."""
    home = os.environ.get("HADOOP_HOME")
    folders = [
        os.environ.get("HADOOP_CONF_DIR"),
        "__spark_conf__/__hadoop_conf__",
        home and f"{home}/etc/hadoop",
    ]
    settings: dict[str, str] = {}
    for folder in filter(None, [*folders, "/etc/hadoop/conf"]):
        for path in (Path(folder, "core-site.xml"), Path(folder, "hdfs-site.xml")):
            try:
                for setting in ElementTree.parse(path).iter("property") if path.is_file() else []:
                    settings.setdefault(
                        setting.findtext("name", "").strip(), setting.findtext("value", "").strip()
                    )
            except ElementTree.ParseError as error:
                raise InputError(f"{path}: is not valid XML ({error}). Correct it.") from None
    return settings


def _web_addresses(authority: str, settings: dict[str, str]) -> list[str]:
    """Where the NameNode of hdfs://authority may serve HTTP; several under high availability."""
    web = "https" if settings.get("dfs.http.policy") == "HTTPS_ONLY" else "http"
    key, host = f"dfs.namenode.{web}-address", authority.rpartition(":")[0] or authority
    addresses = [value for name, value in settings.items() if f"{name}.".startswith(f"{key}.{host}.")]
    if not addresses:
        # The setting describes the default cluster; of another one only the usual port can be assumed.
        default = urlsplit(settings.get("fs.defaultFS", ""))
        is_default = default.hostname == host.lower() and authority.lower() in (
            default.hostname,
            default.netloc.lower(),
        )
        usual = f"0.0.0.0:{_DEFAULT_PORT + (web == 'https')}"
        addresses = [settings.get(key, usual) if is_default else usual]
    return [f"{web}://{address.replace('0.0.0.0', host)}" for address in addresses]


def user_name() -> str:
    return os.environ.get("HADOOP_USER_NAME") or os.environ.get("SPARK_USER") or getpass.getuser()


def connect(scheme: str, authority: str) -> Store:
    if scheme != "hdfs":
        web = "https" if scheme == "swebhdfs" else "http"
        return WebHdfs(f"{web}://{authority}", user_name(), f"{scheme}://{authority}")
    settings = hadoop_settings()
    default = urlsplit(settings.get("fs.defaultFS", ""))
    if not authority and default.scheme != "hdfs":
        raise InputError("hdfs:/// names no NameNode. Write hdfs://HOST:PORT/..., or set HADOOP_CONF_DIR.")
    authority = authority or default.netloc
    return _connect(authority, tuple(_web_addresses(authority, settings)), user_name())


@cache
def _connect(authority: str, addresses: tuple[str, ...], user: str) -> Store:
    problems = []
    for address in addresses:
        store = WebHdfs(address, user, f"hdfs://{authority}")
        try:
            store.call("GET", "GETFILESTATUS", "/", timeout=15).close()
        except OSError as error:
            problems.append(str(error))
        else:
            return store
    try:
        from pyarrow.fs import HadoopFileSystem

        return ArrowStore(HadoopFileSystem.from_uri(f"hdfs://{authority}"), f"hdfs://{authority}")
    except (OSError, ImportError, ValueError):
        raise InputError(
            f"hdfs://{authority}: {'; '.join(problems)}, and libhdfs cannot be used either. "
            "Set HADOOP_CONF_DIR to the cluster's configuration, or write webhdfs://HOST:HTTP_PORT/... "
            "instead."
        ) from None
