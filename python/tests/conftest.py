import os
import subprocess
import sys
import textwrap

import pytest


class Folder:
    """A scratch folder in which scripts run, alone or on ranks."""

    def __init__(self, path):
        self.path = path

    def write(self, name, text):
        (self.path / name).write_text(textwrap.dedent(text))

    def run(self, line, ranks=1, status=0, env=None):
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        inherited = {key: it for key, it in os.environ.items() if key != "PYTHONHASHSEED"}
        ran = subprocess.run(
            ["timeout", "-k", "5", "240", *launcher, sys.executable, *line.split()],
            cwd=self.path,
            env={**inherited, "TMPDIR": str(self.path), **(env or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert ran.returncode == status, ran.stdout + ran.stderr
        return ran


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
