import subprocess
import sys

CHECK = """
import sys
from closebook_pipelines.process import prepare_process
prepare_process()
import closebook_contracts.contract
assert "pandera" in sys.modules and "pandas" not in sys.modules
"""


def test_a_command_loads_pandera_without_pandas():
    subprocess.run([sys.executable, "-c", CHECK], check=True)
