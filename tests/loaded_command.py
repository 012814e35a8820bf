"""Importing this makes a process what `closebook run` is once it has loaded. Only tests/forked.py's server may."""

import gc
from importlib import import_module

from closebook_pipelines.process import prepare_process

gc.disable()
# A fork loads its parent's main program, which needs libraries that a command hides.
import_module("pytest")
prepare_process()
for name in (
    "closebook_pipelines.cli",
    "closebook_pipelines.launch",
    "closebook_pipelines.event_log",
    "closebook.engine.compiled",
):
    import_module(name)
gc.freeze()
gc.enable()
