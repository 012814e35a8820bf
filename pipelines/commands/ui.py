import os
import signal
import subprocess
import sys
from typing import Annotated

import typer

from pipelines.arguments import BookArgument
from pipelines.instance import BOOK_VARIABLE, dagster_home
from pipelines.output import tell
from pipelines.store.book import Book


def ui(
    book: BookArgument,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 3000,
    host: Annotated[str, typer.Option(help="The address to listen on. The UI has no login.")] = "127.0.0.1",
) -> None:
    """Open Dagster's UI on a book's runs. Stop it with Ctrl+C."""
    opened = Book.open(book)
    from assets.steps import CLOSES_NAME
    from pipelines.launch import book_instance

    with book_instance(opened) as instance:
        instance.add_dynamic_partitions(CLOSES_NAME, opened.closes())
    home = dagster_home(opened)
    tell(f"Dagster's UI is starting at http://{host}:{port}")
    command = [
        "dev",
        "-m",
        "pipelines.definitions",
        "--host",
        host,
        "--port",
        str(port),
        "--log-level",
        "warning",
    ]
    environment = {**os.environ, "DAGSTER_HOME": str(home), BOOK_VARIABLE: str(opened.root)}
    server = subprocess.Popen([sys.executable, "-m", "dagster", *command], env=environment, cwd=home)
    # Dagster ends its own children on an interrupt, which Ctrl+C sends it too, but may outlive a SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: server.send_signal(signal.SIGINT))
    try:
        status = server.wait()
    except KeyboardInterrupt:
        server.wait()
    else:
        raise typer.Exit(1 if status else 0)
