"""Record what a release promises: its public names, and a pickle of each kind.

At a release, run this file with that release's wheel installed. It writes two fixtures for `test_released.py`.
"""

import dataclasses
import inspect
import json
import pickle
import typing
from pathlib import Path

import numpy as np

import sketchla
import sketchla.scanpy
import sketchla.sklearn

FIXTURES = Path(__file__).parent / "fixtures"
MODULES = [sketchla, sketchla.scanpy, sketchla.sklearn]
# The special methods that a user's program calls through an operator or by unpacking.
OPERATORS = ("__iter__", "__matmul__")


def signature(function):
    """Return what a call depends on, as JSON."""
    found = {"positional": [], "named": [], "rest": [], "defaults": {}, "choices": {}}
    for name, it in inspect.signature(function).parameters.items():
        if it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
            found["rest"].append(it.kind.name)
            continue
        if it.kind != it.KEYWORD_ONLY:
            found["positional"].append(name)
        if it.kind != it.POSITIONAL_ONLY:
            found["named"].append(name)
        if it.default is not it.empty:
            # A marker prints as its address.
            found["defaults"][name] = "marker" if type(it.default) is object else repr(it.default)
        if choices := _choices(it.annotation):
            found["choices"][name] = choices
    return found


def _choices(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return list(parts)
    return [choice for part in parts for choice in _choices(part)]


def is_ours(kind):
    return kind.__module__.partition(".")[0] == "sketchla"


def members(kind):
    """Return the public attributes of a class, with the signature of each method."""
    names = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    names |= {name for name in dir(kind) if not name.startswith("_") or name in OPERATORS}
    methods = {name for name in names if inspect.isfunction(getattr(kind, name, None))}
    return {name: signature(getattr(kind, name)) if name in methods else None for name in sorted(names)}


def interface():
    """Return each public name with its signature, or None if it is not called."""
    found = {"sketchla.__version__": None}
    for module in MODULES:
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if not isinstance(value, type):
                found[path] = signature(value)
                continue
            found[path] = signature(value) if inspect.isfunction(value.__init__) else None
            found |= {f"{path} is a {base.__name__}": None for base in value.__mro__[1:]}
            found |= {f"{path}.{member}": it for member, it in members(value).items()}
    return found


def promised(found):
    """Leave out what only scikit-learn or SciPy defines, which changes with their versions."""

    def is_promised(path):
        owner, _, base = path.partition(" is a ")
        module, *names = _split(owner)
        value = getattr(module, names[0])
        if not isinstance(value, type):
            return True
        ours = [kind for kind in value.__mro__ if is_ours(kind)]
        if base:
            return base in [*sketchla.__all__, value.__name__, "UserWarning", "LinearOperator"]
        if len(names) == 1:
            return True
        defined = (names[1] in {*vars(kind), *inspect.get_annotations(kind)} for kind in ours)
        # scikit-learn adds these to each subclass.
        return any(defined) and not names[1].endswith("_request")

    kept = {path: it for path, it in found.items() if is_promised(path)}
    return kept | {f"sketchla.sklearn.{name}": None for name in sketchla.sklearn.__all__}


def _split(path):
    module = next(it for it in reversed(MODULES) if path.startswith(it.__name__ + "."))
    return module, *path.removeprefix(module.__name__ + ".").split(".")


def inputs():
    rng = np.random.default_rng(0)
    a = rng.normal(size=(24, 4)) * [8, 4, 2, 1] + 3
    b = a @ rng.normal(size=(4, 2)) + rng.normal(size=(24, 2))
    factor = rng.normal(size=(12, 1))
    return {"a": a, "b": b, "h": factor @ factor.T + np.diag(rng.uniform(1, 2, 12))}


def calls(a, b, h):
    """Return each solver's name, with arguments that suit it."""
    return {
        "balance": (a,),
        "cur": (a, 2),
        "diagonal": (h, 8),
        "eigh": (h, 2),
        "interpolative": (a, 2),
        "lord": (h, 12),
        "lstsq": (a, b[:, 0]),
        "nystrom": (h, 2),
        "pca": (a, 2),
        "plan": ([8, 4, 2, 1, 0.5, 0.25], 0.5),
        "predict_error": ([8, 4, 2, 1, 0.5, 0.25], 3),
        "ridge_path": (a, b, [0.1, 10]),
        "svd": (a, 2),
        "trace": (h, 8),
    }


def stored_objects(a, b, h):
    """Return each kind of result, sketch and estimator, with the options that change what it holds."""
    found = [getattr(sketchla, name)(*arguments) for name, arguments in calls(a, b, h).items()]
    found += [
        sketchla.lstsq(a, b, intercept=True, standard_errors="robust"),
        sketchla.lstsq(a.astype(np.float32), b[:, 0], intercept=True, norm=1),
        sketchla.lstsq(a + 1j * a[::-1], b[:, 0], ridge=0.5),
        sketchla.pca(a.astype(np.float32), 2, standardize=True, whiten=True),
        sketchla.lord(h, 12, hermitian=True),
    ]
    special = {
        "Composed": (sketchla.CountSketch(), 8, sketchla.Gaussian()),
        "Explicit": (a.T[:3],),
        "RowSampling": (np.arange(1.0, 25), True),
        "SparseSign": (2,),
    }
    families = [it(*special.get(it.__name__, ())) for it in sketchla.Family.__subclasses__() if is_ours(it)]
    found += [*families, *(family.draw(3, len(a), seed=7) for family in families)]
    estimators = sketchla.sklearn
    return found + [
        estimators.PCA(2).fit(a),
        estimators.PCA(0.9, whiten=True).fit(a.astype(np.float32)),
        estimators.TruncatedSVD(2).fit(a),
        estimators.LinearRegression().fit(a, b[:, 0]),
        estimators.Ridge([0.5, 2]).fit(a, b),
        estimators.RidgeCV(alpha_per_target=True).fit(a, b),
    ]


def answers(stored, a, b, h):
    """Return all that a user can read off an object, as plain numbers and arrays."""
    found = {name: value for name, value in vars(stored).items() if not name.startswith("_")}
    if isinstance(stored, sketchla.Sketch):
        found = {"shape": stored.shape, "toarray": stored.toarray()}
    if isinstance(stored, sketchla.Balanced):
        found["sketch"] = stored.sketch.toarray()
    if isinstance(stored, sketchla.Composed):
        found |= {"first": repr(stored.first), "second": repr(stored.second)}
    for method, arguments in {"predict": (a,), "transform": (a,), "solve": (h[0],), "log_det": ()}.items():
        if hasattr(stored, method):
            found[method] = getattr(stored, method)(*arguments)
    if "transform" in found:
        found["inverse_transform"] = stored.inverse_transform(found["transform"])
    return found


def record():
    lines = [f"{json.dumps(path)}: {json.dumps(it)}" for path, it in promised(interface()).items()]
    (FIXTURES / f"interface-{sketchla.__version__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    given = inputs()
    cases = [(pickle.dumps(it), answers(it, **given)) for it in stored_objects(**given)]
    (FIXTURES / f"objects-{sketchla.__version__}.pickle").write_bytes(pickle.dumps((given, cases)))


if __name__ == "__main__":
    record()
