import os
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parents[1]


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """Return a key to press. A run listens from its start, however fast the machine is."""
    monkeypatch.setattr("fastcvop.algorithm.monitor._ARM_AFTER", -1.0)
    return lambda: os.kill(os.getpid(), signal.SIGINT)


@pytest.fixture
def python(tmp_path):
    """Run a new Python process in an empty folder, with these arguments and environment."""

    def run(*arguments, check=True, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"MPLBACKEND": "agg"} | {k: str(v) for k, v in environment.items()},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    return run
