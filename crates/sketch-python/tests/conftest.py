import subprocess
import sys
import textwrap

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def script():
    """Run code in a process of its own, and return what it printed."""

    def run(code, **options):
        code = "import numpy as np, sketchla\n" + textwrap.dedent(code)
        done = subprocess.run(
            [sys.executable, "-c", code], check=False, capture_output=True, text=True, timeout=300, **options
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return run
