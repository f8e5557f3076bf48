"""The examples in the docstrings and the manual."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest

import sketchla
import sketchla.scanpy
import sketchla.sklearn

ROOT = Path(__file__).parents[3]
PUBLIC = [
    sketchla,
    *(
        getattr(module, name)
        for module in (sketchla, sketchla.scanpy, sketchla.sklearn)
        for name in module.__all__
    ),
]


def docstrings(item):
    members = vars(item).values() if isinstance(item, type) else ()
    return [it.__doc__ for it in (item, *filter(callable, members)) if ">>>" in (it.__doc__ or "")]


@pytest.mark.parametrize("item", list(filter(docstrings, PUBLIC)), ids=lambda item: item.__name__)
def test_docstring(item):
    for text in docstrings(item):
        example = doctest.DocTestParser().get_doctest(
            text, {"np": np, "sketchla": sketchla}, item.__name__, None, 0
        )
        assert doctest.DocTestRunner().run(example).failed == 0


def test_every_public_name_is_documented_and_typed():
    assert all(item.__doc__ for item in PUBLIC)
    folder = Path(sketchla.__file__).parent
    assert (folder / "py.typed").exists() and (folder / "_sketchla.pyi").exists()


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/python-large-data.md", "crates/sketch-python/README.md"]
)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL), {}
    assert blocks
    for block in blocks:
        exec(block, names)  # noqa: S102


def test_the_extras_are_imported_only_when_needed(script):
    code = "import sys; print(*{'sklearn', 'pandas', 'dask', 'anndata', 'h5py'} & sys.modules.keys())"
    assert script(code) == []
