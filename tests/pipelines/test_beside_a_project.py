"""The wheel, unpacked as pip would, beside a Dagster project with the names that 0.1.0 took."""

import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

from hatchling.builders.wheel import WheelBuilder

from closebook_assets.disclosures.lineage.description import code_version

PROJECT = """
import assets, pipelines.orders, data_contracts.orders
import closebook_assets.queries, closebook_pipelines.definitions, pipelines.definitions
from closebook_assets.disclosures.lineage.description import code_version

assert pipelines.definitions.defs is closebook_pipelines.definitions.defs
print(assets.OWNER, pipelines.orders.OWNER, data_contracts.orders.OWNER, code_version(), closebook_assets.queries.SQL)
"""


def test_the_wheel_takes_no_name_of_a_projects_own(tmp_path):
    [wheel] = WheelBuilder(str(Path(__file__).parents[2])).build(
        directory=str(tmp_path), versions=["standard"]
    )
    site, project = tmp_path / "site", tmp_path / "project"
    with ZipFile(wheel) as archive:
        archive.extractall(site)
        assert [name for name in archive.namelist() if not name.startswith("closebook")] == [
            "pipelines/definitions.py"
        ]
    for module in ("assets.py", "pipelines/orders.py", "data_contracts/orders.py"):
        (project / module).parent.mkdir(exist_ok=True)
        (project / module).write_text("OWNER = 'theirs'")
    printed = subprocess.check_output(
        [sys.executable, "-c", PROJECT], cwd=project, env=os.environ | {"PYTHONPATH": str(site)}, text=True
    )
    assert (
        printed.strip()
        == f"theirs theirs theirs {code_version()} {site.resolve() / 'closebook_assets' / 'sql'}"
    )
