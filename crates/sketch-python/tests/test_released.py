"""Programs and pickles of every release, against the fixtures that `release.py` wrote with it."""

import dataclasses
import json
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from release import FIXTURES, answers, calls, inputs, interface, signature, stored_objects

import sketchla
import sketchla.sklearn

RELEASES = ["0.1.1"]


def released_interface(version):
    return json.loads((FIXTURES / f"interface-{version}.json").read_text())


def released_objects(version):
    given, cases = pickle.loads((FIXTURES / f"objects-{version}.pickle").read_bytes())
    return given, [(pickle.loads(stored), expected) for stored, expected in cases]


def broken_calls(old, new):
    """Yield each way in which a call that suits the old signature could fail, or mean something else."""
    if new["positional"][: len(old["positional"])] != old["positional"]:
        yield f"its positional parameters were {old['positional']}"
    for kind in ("named", "rest"):
        yield from (f"{name} is gone" for name in old[kind] if name not in new[kind])
    for name, default in old["defaults"].items():
        if new["defaults"].get(name) != default:
            yield f"the default of {name} was {default}"
    for name in {*new["positional"], *new["named"]} - {*old["positional"], *old["named"], *new["defaults"]}:
        yield f"{name} is new, and has no default"


def breaks(released, current):
    found = [f"{path} is gone" for path in released if path not in current]
    for path, old in released.items():
        if old is not None and path in current:
            reasons = ["it is not a function"] if current[path] is None else broken_calls(old, current[path])
            found += [f"{path}: {reason}" for reason in reasons]
    return found


@pytest.mark.parametrize("version", RELEASES)
def test_released_names_parameters_defaults_and_fields_are_kept(version):
    assert breaks(released_interface(version), interface()) == []


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, c=2, *, d=3, **rest: None, False),
        (lambda a=0, b=1, *, e=4, d=3, **more: None, False),
        (lambda a, b=1, d=3, **rest: None, False),
        (lambda x, b=1, *, d=3, **rest: None, True),
        (lambda a, c=2, b=1, *, d=3, **rest: None, True),
        (lambda a, *, b=1, d=3, **rest: None, True),
        (lambda a, /, b=1, *, d=3, **rest: None, True),
        (lambda a, b=2, *, d=3, **rest: None, True),
        (lambda a, b, *, d=3, **rest: None, True),
        (lambda a, b=1, **rest: None, True),
        (lambda a, b=1, *, d=3, e, **rest: None, True),
        (lambda a, b=1, *, d=3: None, True),
    ],
)
def test_the_comparison_passes_additions_and_nothing_else(changed, is_break):
    released = {"f": signature(lambda a, b=1, *, d=3, **rest: None), "Fit.x": None}
    assert bool(breaks(released, {"f": signature(changed), "Fit.x": None, "g": None})) == is_break
    assert breaks(released, {"f": None}) == ["Fit.x is gone", "f: it is not a function"]


@pytest.mark.parametrize("name", sketchla.sklearn.__all__)
def test_an_estimator_takes_the_parameters_of_its_namesake(name):
    ours = getattr(sketchla.sklearn, name)
    theirs = next(it for it in ours.__mro__[1:] if it.__name__ == name)
    assert list(broken_calls(signature(theirs), signature(ours))) == []


@pytest.mark.parametrize("version", RELEASES)
def test_released_choices_are_accepted(version):
    released, refused = released_interface(version), []
    for name, arguments in calls(**inputs()).items():
        for parameter, choices in released.get(f"sketchla.{name}", {}).get("choices", {}).items():
            for choice in choices:
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    try:
                        getattr(sketchla, name)(*arguments, **{parameter: choice})
                    except (TypeError, ValueError) as error:
                        refused.append((name, parameter, choice, error))
    assert refused == []


@pytest.mark.parametrize("version", RELEASES)
def test_released_pickles_open_whole_and_answer_as_they_did(version):
    given, cases = released_objects(version)
    for stored, expected in cases:
        found = answers(stored, **given)
        # A model in single precision rounds as such, even where its answer is in double.
        is_single = any(getattr(it, "dtype", None) == np.float32 for it in expected.values())
        epsilon = np.finfo(np.float32 if is_single else np.float64).eps
        for name, value in expected.items():
            where = f"{type(stored).__name__}.{name}"
            if name in vars(stored) and name != "sketch":
                assert_equal(found[name], value, where)
            else:
                # No answer sums more than 24 terms, and the solve's condition number is under 20.
                scale = np.abs(value).max()
                assert_allclose(found[name], value, rtol=0, atol=24 * 20 * epsilon * scale, err_msg=where)
        # A field that is newer than the pickle must have a default.
        for field in dataclasses.fields(stored) if dataclasses.is_dataclass(stored) else ():
            assert hasattr(stored, field.name), f"{type(stored).__name__}.{field.name}"


@pytest.mark.parametrize("version", RELEASES)
def test_each_released_kind_has_a_pickle(version):
    names = [path.removeprefix("sketchla.").removeprefix("sklearn.") for path in released_interface(version)]
    kinds = {name.split()[0] for name in names if " is a " in name and "Warning" not in name}
    assert kinds == {type(stored).__name__ for stored, _ in released_objects(version)[1]}


@pytest.mark.parametrize("version", RELEASES)
def test_a_new_fit_has_the_released_attributes(version):
    given, cases = released_objects(version)
    fresh = [(type(it), set(dir(it))) for it in stored_objects(**given)]
    for stored, _ in cases:
        fitted = {name for name in vars(stored) if name.endswith("_") and not name.startswith("_")}
        assert any(kind is type(stored) and fitted <= names for kind, names in fresh), type(stored)
