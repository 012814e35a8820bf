"""Says, every few seconds, how long a close has taken and where it has got to."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread
from time import monotonic

from closebook_pipelines.output import tell

_EVERY_SECONDS, _REPEAT_SECONDS = 3.0, 30.0


class _Latest(logging.Handler):
    """A step is logged as information, and where it has got to as debugging."""

    step = doing = "starting"

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.DEBUG:
            self.step = self.doing = record.getMessage()
        else:
            self.doing = f"{self.step}, {record.getMessage()}"


@contextmanager
def showing_progress() -> Iterator[None]:
    """Every few seconds, prints the time so far and the latest message of the closebook.progress logger."""
    logger, latest, done, started = logging.getLogger("closebook.progress"), _Latest(), Event(), monotonic()

    def report() -> None:
        shown, shown_at = "", started
        while not done.wait(_EVERY_SECONDS):
            if latest.doing != shown or monotonic() - shown_at > _REPEAT_SECONDS:
                shown, shown_at = latest.doing, monotonic()
                tell(f"{shown_at - started:5.0f} s  {shown}")

    level, reporter = logger.level, Thread(target=report, daemon=True)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(latest)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
        logger.removeHandler(latest)
        logger.setLevel(level)
