"""A small book with two closed quarters, made once; and a server that records what it is sent."""

import atexit
import json
import shutil
import tempfile
import threading
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import with_own_hash
from tests.conftest import ScratchBook
from tests.small_book import BASIS, small_book

Q2_PAYMENTS = """
claim_id,group_id,benefit,incurred_date,paid_date,amount
0,=1+1,medical,2026-05-05,2026-05-20,100
"""


@cache
def closed_book():
    """Do not change it."""
    root = Path(tempfile.mkdtemp()) / "book"
    atexit.register(shutil.rmtree, root.parent, ignore_errors=True)
    book = small_book(root).write(basis=BASIS.replace("termination = 0", 'termination = "soa:1482"'))
    book.write("2026Q2", basis='[ibnr.medical]\nmethod = "none"', claim_payments=Q2_PAYMENTS)
    book.run("2026Q2")
    book.run("2026Q3")
    return Book.open(root)


def copy_of_closed_book(folder):
    shutil.copytree(closed_book().root, folder)
    return Book.open(folder)


def later_run(run):
    """What another run of the same inputs would have left."""
    folder = shutil.copytree(run.folder, run.folder.with_name("29990101T000000Z-later"))
    manifest = {**run.manifest, "run_id": folder.name, "sealed_at": "2999-01-01"}
    (folder / "manifest.json").write_bytes(with_own_hash(manifest))
    return folder


def run_again(book, close="2026Q3"):
    return ScratchBook(book.root).run(close)


@contextmanager
def listening(status=200):
    """Yields its address on loopback, and the (path, headers, body) of each post. `status` may be a function."""
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(
                (self.path, self.headers, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            )
            self.send_response(status() if callable(status) else status)
            self.send_header("Location", "/elsewhere")
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # a client that has stopped waiting
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", posts
        finally:
            server.shutdown()
