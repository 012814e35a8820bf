"""Serves the page on loopback, to whoever has its token."""

import json
import logging
import secrets
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Lock, Thread
from typing import Any
from urllib.parse import parse_qs, urlsplit

from pydantic import ValidationError

from closebook.errors import InputError
from closebook_pipelines.output import as_json
from closebook_pipelines.trials.triangles.desk import Desk, Request

_LOOPBACK = "127.0.0.1"
_LARGEST_REQUEST = 1_000_000
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {"/": "page.html", **{f"/{name}": name for name in ("page.css", "page.js", "charts.js")}}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


class PageServer(ThreadingHTTPServer):
    def __init__(self, desk: Desk, port: int = 0) -> None:
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another.") from None
        self.token, self.one_at_a_time = secrets.token_urlsafe(32), Lock()
        self.actions: dict[str, Callable[[Request], dict[str, Any]]] = {
            "/open": lambda _: desk.contents(),
            "/try": desk.trial,
            "/review": desk.review,
            "/save": desk.save,
        }

    @property
    def address(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_port}/?token={self.token}"

    def open_with(self, browser: Callable[[str], object]) -> None:
        """Some browsers do not return until they are closed."""
        Thread(target=browser, args=[self.address], daemon=True).start()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 60

    def do_GET(self) -> None:
        if (name := self._route(_FILES)) is not None:
            file = Path(__file__).with_name(name)
            text = file.read_text(encoding="utf-8").replace("{{token}}", self.server.token)
            self._send(HTTPStatus.OK, text, _TYPES[file.suffix])

    def do_POST(self) -> None:
        if (action := self._route(self.server.actions)) is None:
            return
        length = self.headers.get("Content-Length", "")
        try:
            size = int(length) if length.isdecimal() and int(length) <= _LARGEST_REQUEST else 0
            request = Request.model_validate_json(self.rfile.read(size))
        except ValidationError:
            return self._refuse(HTTPStatus.BAD_REQUEST, "The request cannot be read. Reload the page.")
        try:
            with self.server.one_at_a_time:
                self._send(HTTPStatus.OK, as_json(action(request)))
        except (InputError, OSError) as error:
            self._send(HTTPStatus.OK, json.dumps({"problem": str(error)}))
        except Exception:
            logging.getLogger("closebook").exception("The page's request failed.")
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, "closebook failed. The terminal has the cause.")

    def _route(self, routes: dict[str, Any]) -> Any:
        """None once it has refused. The host is checked so that no other site's name can be pointed here."""
        url = urlsplit(self.path)
        token = parse_qs(url.query).get("token", [""])[0]
        local = self.headers.get("Host", "").partition(":")[0] in (_LOOPBACK, "localhost")
        if not (local and secrets.compare_digest(token.encode(), self.server.token.encode())):
            self._refuse(HTTPStatus.FORBIDDEN, "Open the address that closebook triangles printed.")
        elif url.path not in routes:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")
        else:
            return routes[url.path]
        return None

    def _refuse(self, status: HTTPStatus, problem: str) -> None:
        self._send(status, json.dumps({"problem": problem}))

    def _send(self, status: HTTPStatus, text: str, kind: str = "application/json") -> None:
        body = text.encode()
        self.send_response(status)
        headers = _HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Addresses hold the token."""
