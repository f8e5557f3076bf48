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


@pytest.fixture(scope="session")
def counts():
    """Cells by genes, a fifth full: a few cell types above a flat bulk, with a gene that is never seen."""
    rng = np.random.default_rng(1)
    rates = rng.gamma(0.5, 0.6, (6, 150))
    rates[:, 7] = 0
    return np.log1p(rng.poisson(rates[rng.integers(6, size=1500)]))


@pytest.fixture(scope="session")
def table():
    """A timestamp, a price, a full set of indicators and a copy, sorted by time; and a target."""
    rng = np.random.default_rng(2)
    days, price, town = np.arange(3000.0), rng.lognormal(12, 1, 3000), rng.integers(3, size=3000)
    a = np.column_stack([1.7e9 + 86400 * days, price, np.eye(3)[town], price])
    exact = np.column_stack([days, price / 1e5, np.eye(3)[town]])
    b = exact @ [0.01, 2, 1, 5, 9] + rng.normal(size=3000)
    return a, b, exact @ np.linalg.lstsq(exact, b)[0]
