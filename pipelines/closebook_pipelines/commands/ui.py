import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument
from closebook_pipelines.instance import BOOK_VARIABLE, dagster_home
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book

_SECONDS_TO_STOP = 15
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def ui(
    book: BookArgument,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 3000,
    host: Annotated[str, typer.Option(help="The address to listen on. The UI has no login.")] = "127.0.0.1",
) -> None:
    """Open Dagster's UI on a book's runs. Stop it with Ctrl+C."""
    opened = Book.open(book)
    from closebook_pipelines.launch import book_instance

    with book_instance(opened):  # which gives each close its partition
        home = dagster_home(opened)
    tell(f"Dagster's UI is starting at http://{host}:{port}")
    options = ["-m", "closebook_pipelines.definitions", "--host", host, "--port", str(port)]
    quiet = ["--log-level", "warning", "--code-server-log-level", "warning"]
    environment = {
        **os.environ,
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        BOOK_VARIABLE: str(opened.root),
    }
    for number in _STOPPING:
        signal.signal(number, signal.default_int_handler)
    server = subprocess.Popen(
        [sys.executable, "-W", "ignore", "-m", "dagster", "dev", *options, *quiet],
        env=environment,
        cwd=home,
        start_new_session=True,
    )
    try:
        while server.poll() is None:  # on Windows, Ctrl+C cannot interrupt wait()
            time.sleep(0.2)
    except KeyboardInterrupt:
        return
    finally:
        _stop(server)
    tell("Dagster's UI has stopped by itself. If its port is taken, choose another with --port.")
    raise typer.Exit(1)


def _stop(server: subprocess.Popen[bytes]) -> None:
    """Asks Dagster to stop, then ends whatever it has left running."""
    for number in _STOPPING:
        signal.signal(number, signal.SIG_IGN)
    if sys.platform != "win32":  # where Ctrl+C has reached it already
        server.send_signal(signal.SIGINT)
    with suppress(subprocess.TimeoutExpired):
        server.wait(_SECONDS_TO_STOP)
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(server.pid, signal.SIGKILL)
    elif server.poll() is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(server.pid)], capture_output=True, check=False)
    server.wait()
