import os

# Each test worker has a core, and on frames this small more threads only wait for one another.
# .ci/run replays the demo with all threads, so that their effect on the bytes is still tested.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
