"""How long a close has taken and where it has got to: one bar on a terminal, and lines in a log."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from threading import Event, Thread
from time import monotonic

from closebook_pipelines.output import printable, tell

_EVERY_SECONDS, _REPEAT_SECONDS, _REDRAW_SECONDS = 3.0, 30.0, 0.25
_LOGGER = logging.getLogger("closebook.progress")


class _Latest(logging.Handler):
    """A step is logged as information, and where it has got to as debugging."""

    step = doing = "starting"
    steps_begun = 0

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.DEBUG:
            self.step = self.doing = record.getMessage()
            self.steps_begun = getattr(record, "steps_begun", 0)
        else:
            self.doing = f"{self.step}, {record.getMessage()}"


@contextmanager
def _listening(latest: _Latest, every: float, report: Callable[[], None]) -> Iterator[None]:
    done = Event()

    def repeat() -> None:
        while not done.wait(every):
            report()

    level, reporter = _LOGGER.level, Thread(target=repeat, daemon=True)
    _LOGGER.setLevel(logging.DEBUG)
    _LOGGER.addHandler(latest)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
        _LOGGER.removeHandler(latest)
        _LOGGER.setLevel(level)


def _can_draw() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


@contextmanager
def showing_progress() -> Iterator[None]:
    """Where there is no bar: every few seconds, the time so far and the latest message of closebook.progress."""
    latest, started = _Latest(), monotonic()
    shown, shown_at = "", started

    def report() -> None:
        nonlocal shown, shown_at
        if latest.doing != shown or monotonic() - shown_at > _REPEAT_SECONDS:
            shown, shown_at = latest.doing, monotonic()
            tell(f"{shown_at - started:5.0f} s  {shown}")

    with nullcontext() if _can_draw() else _listening(latest, _EVERY_SECONDS, report):
        yield


@contextmanager
def progress_bar(stages: int) -> Iterator[Callable[[str], None]]:
    """Gives the function that announces each stage, such as a close. Off a terminal, that prints a line."""
    if not _can_draw():
        yield tell
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    bar = Progress(
        BarColumn(bar_width=16),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
        console=Console(file=sys.stderr, force_terminal=True, force_interactive=True, soft_wrap=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        expand=True,
    )
    task, latest, titles = bar.add_task("", total=stages), _Latest(), list[str]()

    def draw() -> None:
        done, description = max(len(titles) - 1.0, 0.0), "".join(titles[-1:])
        if begun := latest.steps_begun:
            from closebook_assets.plan import STEPS  # which is slow to load, until a step has begun

            done = done + (begun - 1) / len(STEPS)
            description = f"{description}: {latest.doing.partition(': ')[2]}"
        bar.update(task, completed=done, description=printable(description), refresh=True)

    def announce(title: str) -> None:
        latest.steps_begun = 0
        titles.append(title)
        draw()

    with bar, _logging_above_the_bar(), _listening(latest, _REDRAW_SECONDS, draw):
        yield announce


@contextmanager
def _logging_above_the_bar() -> Iterator[None]:
    """Steps are not printed. Other messages go to rich's stand-in for standard error."""
    with ExitStack() as undo:
        undo.callback(setattr, _LOGGER, "propagate", _LOGGER.propagate)
        _LOGGER.propagate = False
        for handler in logging.getLogger("closebook").handlers:
            if isinstance(handler, logging.StreamHandler):
                undo.callback(handler.setStream, handler.stream)
                handler.setStream(sys.stderr)
        yield
