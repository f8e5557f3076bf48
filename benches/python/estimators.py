"""Times each estimator's fit against scikit-learn's, both at their defaults.

Run it with the interpreter of `cargo xtask python`. It prints a Markdown table.
"""

from functools import partial
from typing import Any

import numpy as np
import sketchla
import sketchla.sklearn
from measuring import (
    RANK,
    TOLERANCE,
    best_times,
    top_singular_values,
    with_spectrum,
    worst_error,
)
from scipy import sparse
from sklearn import decomposition, linear_model

# A call of microseconds is repeated, so that the clock's own cost does not show.
SMALL_CALLS = 2000


def exact_values(x: Any, centred: bool) -> Any:
    gram = (x.T @ x).toarray() if sparse.issparse(x) else x.T @ x
    if centred:
        sums = np.ravel(x.sum(axis=0))
        gram -= np.outer(sums, sums) / x.shape[0]
    return top_singular_values(gram)


def compare(module: Any, name: str, x: Any, y: Any = None) -> None:
    if y is None:
        models = [getattr(side, name)(RANK) for side in (sketchla.sklearn, module)]
        times = best_times(*(partial(model.fit_transform, x) for model in models))
        ours, theirs = (model.singular_values_ for model in models)
        difference = worst_error(ours, theirs)
        error = worst_error(ours, exact_values(x, centred=name == "PCA"))
        if error > TOLERANCE:
            raise SystemExit(f"our {name} has an error of {error:.0e}")
    else:
        models = [getattr(side, name)() for side in (sketchla.sklearn, module)]
        times = best_times(*(partial(model.fit, x, y) for model in models))
        ours, theirs = (model.coef_ for model in models)
        difference = float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    data = f"{'sparse ' * sparse.issparse(x)}{x.shape[0]} × {x.shape[1]}"
    print(
        f"| `{name}` | {data} | {times[0]:.2f} | {times[1]:.2f} "
        f"| {times[1] / times[0]:.1f} | {difference:.0e} |"
    )


def main() -> None:
    # Another stream than that of with_spectrum, whose draws would repeat as rows.
    rng = np.random.default_rng(1)
    print("| Estimator | Data | Ours, s | scikit-learn, s | Ratio | Difference |")
    print("|---|---|--:|--:|--:|--:|")
    tall = with_spectrum(rng.normal(size=(200_000, 500)), np.arange(1, 501) ** -0.5)
    counts = sparse.random(100_000, 2000, 0.02, "csr", random_state=rng)
    counts = counts @ sparse.diags(rng.lognormal(0, 1, 2000))
    compare(decomposition, "PCA", tall)
    compare(decomposition, "PCA", counts)
    wider = with_spectrum(rng.normal(size=(20_000, 2000)), 1 / np.arange(1, 2001))
    compare(decomposition, "TruncatedSVD", wider)
    compare(decomposition, "TruncatedSVD", counts)
    y = tall @ rng.normal(size=500) + rng.normal(size=len(tall))
    for name in ["LinearRegression", "Ridge", "RidgeCV"]:
        compare(linear_model, name, tall, y)

    a, b = rng.normal(size=(100, 5)), rng.normal(size=100)
    times = best_times(
        lambda: [sketchla.lstsq(a, b) for _ in range(SMALL_CALLS)],
        lambda: [np.linalg.lstsq(a, b) for _ in range(SMALL_CALLS)],
    )
    ours, theirs = (1e6 * seconds / SMALL_CALLS for seconds in times)
    print(f"\n100 × 5 lstsq: {ours:.0f} µs, and NumPy's {theirs:.0f} µs")


if __name__ == "__main__":
    main()
