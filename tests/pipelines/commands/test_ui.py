import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import requests


def processes_on(book):
    """Every process that Dagster starts works in a folder of the book."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").resolve().is_relative_to(book):
                found.append(process.name)
    return found


@pytest.mark.skipif(sys.platform != "linux", reason="Reads /proc.")
def test_the_ui_serves_on_loopback_and_leaves_no_process_behind(book):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    installed = os.environ.get("CLOSEBOOK_TEST_COMMAND")  # .ci/run names the wheel's
    program = [installed] if installed else [sys.executable, "-m", "closebook_pipelines"]
    command = [*program, "ui", book.write().root.name, "--port", str(port)]
    query = {
        "query": '{assetNodeOrError(assetKey: {path: ["balance_sheet"]}) {... on AssetNode {partitionKeys}}}'
    }
    with subprocess.Popen(command, cwd=book.root.parent) as ui:
        try:
            answer, deadline = None, time.monotonic() + 180
            while not answer and time.monotonic() < deadline and ui.poll() is None:
                time.sleep(0.3)
                with suppress(requests.RequestException):
                    posted = requests.post(f"http://127.0.0.1:{port}/graphql", json=query, timeout=60)
                    answer = posted.json()["data"]["assetNodeOrError"]
            assert answer == {"partitionKeys": ["2026Q3"]}
            assert "<script" in requests.get(f"http://127.0.0.1:{port}/runs", timeout=60).text
            sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
            listening = {s[1] for s in sockets if s[1].endswith(f":{port:04X}") and s[3] == "0A"}
            assert listening == {f"0100007F:{port:04X}"}
            assert len(processes_on(book.root)) > 2
        finally:
            ui.send_signal(signal.SIGTERM)
    time.sleep(0.3)
    assert (ui.returncode, processes_on(book.root)) == (0, [])
