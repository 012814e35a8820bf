"""`closebook ui` as a real process. It is slow to start, so all that must hold of it is checked here at once."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import requests

PARTITIONS = '{assetNodeOrError(assetKey: {path: ["balance_sheet"]}) {... on AssetNode {partitionKeys}}}'
HAS_PROC = sys.platform == "linux"


def processes_on(book):
    """Every process that Dagster starts works in a folder of the book."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").resolve().is_relative_to(book):
                found.append(process.name)
    return found


def listening_on(port):
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return {s[1].partition(":")[0] for s in sockets if s[1].endswith(f":{port:04X}") and s[3] == "0A"}


@contextmanager
def serving(command, folder):
    """Gives a function that asks the UI a question. It must serve on loopback, and leave no process behind."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, book = f"http://127.0.0.1:{port}", Path(folder).resolve()
    installed = os.environ.get("CLOSEBOOK_TEST_COMMAND")  # .ci/run names the wheel's
    program = [installed] if installed else [sys.executable, "-m", "closebook_pipelines"]

    def ask(query):
        deadline = time.monotonic() + 180
        while time.monotonic() < deadline and ui.poll() is None:
            with suppress(requests.RequestException):
                answer = requests.post(f"{address}/graphql", json={"query": query}, timeout=60).json()
                if all(answer["data"].values()):
                    return answer
            time.sleep(0.3)
        pytest.fail("The UI did not answer.")

    with subprocess.Popen([*program, command, folder, "--port", str(port)]) as ui:
        try:
            assert ask(PARTITIONS)["data"]["assetNodeOrError"] == {"partitionKeys": ["2026Q3"]}
            assert "<script" in requests.get(f"{address}/runs", timeout=60).text
            if HAS_PROC:
                assert listening_on(port) == {"0100007F"}
                assert len(processes_on(book)) > 2
            yield ask
        finally:
            ui.terminate()
    if HAS_PROC:
        time.sleep(0.3)
        assert (ui.returncode, processes_on(book)) == (0, [])
