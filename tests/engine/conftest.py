import os
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def script(tmp_path):
    """Starts a Python script in a fresh process, and returns a function that waits for what it prints."""

    def start(source, **variables):
        path = tmp_path / "script.py"
        if not path.exists():
            path.write_text(textwrap.dedent(source))
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | {k: str(v) for k, v in variables.items()}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        child = subprocess.Popen([sys.executable, path], cwd=tmp_path, env=environment, text=True, **pipes)

        def finish():
            output, errors = child.communicate(timeout=600)
            assert (child.returncode, errors) == (0, "")
            return output.strip()

        return finish

    return start
