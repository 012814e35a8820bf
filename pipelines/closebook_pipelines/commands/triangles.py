from contextlib import suppress
from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book


def triangles(
    book: BookArgument,
    close: CloseArgument,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on; 0 finds a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, as well as printing its address.")] = True,
) -> None:
    """Choose development factors by eye, on a local page, and save them to basis.toml. Stop it with Ctrl+C."""
    opened = Book.open(book)
    import webbrowser

    from closebook_pipelines.trials.triangles.desk import Desk
    from closebook_pipelines.trials.triangles.server import PageServer

    with PageServer(Desk(opened, close), port) as server, suppress(KeyboardInterrupt):
        print(server.address, flush=True)
        tell("The page is at this address, on this computer only. Stop it with Ctrl+C.")
        if browser:
            server.open_with(webbrowser.open)
        server.serve_forever()
