"""Real processes that start at once, as forks of one that has loaded the libraries and has run no query."""

import logging
import multiprocessing
import os
import sys
from contextlib import contextmanager

from closebook_pipelines.cli import main


def context():
    """Starts that process if need be. Windows cannot fork, so there each loads the libraries for itself."""
    if sys.platform == "win32":
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["tests.loaded_command"])
    forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


@contextmanager
def stepped_run(book):
    """`closebook run`, waiting before each step and before the manifest takes its name.

    Gives the process and its steps. It stands still while the caller looks at each. Its messages go to
    stderr.txt, beside the book.
    """

    def steps():
        while True:
            try:
                yield ours.recv()
            except EOFError:
                return
            ours.send("go on")

    ours, theirs = multiprocessing.Pipe()
    process = context().Process(target=_run_in_steps, args=(book.root, dict(os.environ), theirs))
    process.start()
    theirs.close()
    try:
        yield process, steps()
    finally:
        process.kill()
        process.join()
        ours.close()


def _run_in_steps(root, environment, test):
    def wait(name):
        test.send(name)
        test.recv()

    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(root.with_name("stderr.txt"), os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    logging.getLogger("closebook.progress").addFilter(lambda record: wait(record.getMessage()))
    sys.addaudithook(
        lambda event, paths: event == "os.rename" and "manifest.json" in str(paths[1]) and wait("rename")
    )
    main(["run", str(root), "2026Q3"])
