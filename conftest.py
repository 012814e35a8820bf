import gc
import os

# Each test worker has a core, and on frames this small more threads only wait for one another.
# .ci/run replays the demo with all threads, so that their effect on the bytes is still tested.
os.environ.setdefault("POLARS_MAX_THREADS", "1")

# The libraries and the collected tests live as long as the worker, so looking for garbage among them is waste.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_configure(config):
    # Left alone, xdist hands out the files with the fewest tests last, and those are the slowest.
    config.option.loadscopereorder = False
