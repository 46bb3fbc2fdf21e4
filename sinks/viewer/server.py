"""The viewer's HTTP server, which answers only its own page.

It listens on loopback. Every path begins with a random token, which keeps out other users of the
computer. The Host and Origin checks keep out other sites that are open in the same browser. No
path is ever looked up on disk.
"""

import errno
import hmac
import json
import os
import secrets
import shutil
import socketserver
import sys
import zlib
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from cabsig.configs.errors import InputError, describe_os_error

_ADDRESS = "127.0.0.1"
_LARGEST_BODY_BYTES = 1 << 16
_FIRST_PORT, _PORTS = 20_000, 10_000
_NOTHING_ALLOWED = "default-src 'none'; frame-ancestors 'none'"


class Reply(NamedTuple):
    content: bytes | IO[bytes]
    content_type: str = "application/json"
    policy: str = _NOTHING_ALLOWED
    # The name under which the browser saves it.
    file_name: str | None = None


# By method and path. Each takes the request's query, or its JSON body.
Routes = Mapping[tuple[str, str], Callable[[dict[str, Any]], Reply]]


class Server(socketserver.ThreadingTCPServer):
    """`refusal` is the page for an address whose token is wrong."""

    daemon_threads = True
    request_queue_size = 64
    # On Windows this would let another program take the port over.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, port: int, routes: Routes, refusal: Reply) -> None:
        super().__init__((_ADDRESS, port), _Handler)
        self.routes, self.refusal = routes, refusal
        self.token = secrets.token_hex(16)
        port = self.server_address[1]
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in (_ADDRESS, "localhost")}
        self.address = f"http://{_ADDRESS}:{port}/{self.token}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            super().handle_error(request, client_address)


def listen(folder: Path, port: int | None, routes: Routes, refusal: Reply) -> Server:
    """With no port given, a folder gets the same one every time if it can, for bookmarks' sake."""
    usual = _FIRST_PORT + zlib.crc32(os.fsencode(folder.resolve())) % _PORTS
    try:
        return Server(usual if port is None else port, routes, refusal)
    except OSError as error:
        if port is None:
            return Server(0, routes, refusal)
        cause = "is in use" if error.errno == errno.EADDRINUSE else describe_os_error(error)
        raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from None


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 120

    def do_GET(self) -> None:
        self._send(*self._answer())

    def do_POST(self) -> None:
        self._send(*self._answer())

    def log_message(self, *_: Any) -> None:
        """A log would hold the token."""

    def version_string(self) -> str:
        return "cabsig"

    def _answer(self) -> tuple[HTTPStatus, Reply]:
        host = self.headers.get("Host", "")
        if host not in self.server.hosts or not self.path.startswith("/"):
            return HTTPStatus.FORBIDDEN, _error("this server answers only under its own address")
        address = urlsplit(self.path)
        token, _, path = address.path[1:].partition("/")
        if not hmac.compare_digest(token.encode(), self.server.token.encode()):
            return HTTPStatus.FORBIDDEN, self.server.refusal
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return HTTPStatus.FORBIDDEN, _error("this server answers only its own page")
        route = self.server.routes.get((self.command, path))
        if not route:
            return HTTPStatus.NOT_FOUND, _error("there is no such page")
        try:
            is_post = self.command == "POST"
            return HTTPStatus.OK, route(self._body() if is_post else dict(parse_qsl(address.query)))
        except InputError as error:
            return HTTPStatus.BAD_REQUEST, _error(str(error), getattr(error, "key", None))
        except OSError as error:
            cause = ": ".join(filter(None, [str(error.filename or ""), describe_os_error(error)]))
            return HTTPStatus.CONFLICT, _error(cause)
        except Exception as error:  # With no answer, the page would take the server for stopped.
            return HTTPStatus.INTERNAL_SERVER_ERROR, _error(repr(error))

    def _body(self) -> dict[str, Any]:
        """A form on another site cannot send this type without asking first."""
        length = self.headers.get("Content-Length", "")
        if self.headers.get_content_type() != "application/json" or not length.isdecimal():
            raise InputError("the request must be JSON")
        if int(length) > _LARGEST_BODY_BYTES:
            raise InputError("the request is too long")
        try:
            return dict(json.loads(self.rfile.read(int(length))))
        except (ValueError, TypeError, RecursionError):
            raise InputError("the request must be a JSON object") from None

    def _send(self, status: HTTPStatus, reply: Reply) -> None:
        content = reply.content
        self.send_response(status)
        length = len(content) if isinstance(content, bytes) else content.seek(0, os.SEEK_END)
        headers = {
            "Content-Type": reply.content_type,
            "Content-Length": str(length),
            "Content-Security-Policy": reply.policy,
            "Cache-Control": "no-store",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }
        if reply.file_name:
            headers["Content-Disposition"] = f'attachment; filename="{reply.file_name}"'
        if status != HTTPStatus.OK:  # Its body may be unread.
            headers["Connection"] = "close"
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if isinstance(content, bytes):
            self.wfile.write(content)
        else:
            with content:
                content.seek(0)
                shutil.copyfileobj(content, self.wfile)


def _error(message: str, key: str | None = None) -> Reply:
    """`key` names the page's own text for it, in the reader's language."""
    return Reply(json.dumps({"error": message, "key": key}).encode())
