"""Sketches whose singular values are evened out."""

from dataclasses import dataclass, field
from typing import Literal

from ._calls import call
from ._inputs import Array, MatrixLike
from ._operands import matrix
from ._results import Result
from ._sketches import Family, Sketch


@dataclass(repr=False, eq=False, kw_only=True)
class Balanced(Result):
    """The result of `balance`.

    Attributes
    ----------
    sketch : Sketch
        The balanced sketch. It pickles as a dense matrix.
    matrix : ndarray
        Its product with ``a``.
    singular_values, unbalanced_singular_values : ndarray
        Of that product, after and before.
    condition : float
        The largest over the least, after.
    rank : int
        How many were balanced.
    """

    matrix: Array
    rank: int
    condition: float
    sketch: Sketch = field(repr=False)
    singular_values: Array = field(repr=False)
    unbalanced_singular_values: Array = field(repr=False)


def balance(
    a: MatrixLike,
    *,
    weights: Literal["geometric", "clipped"] = "geometric",
    rank: int | None = None,
    clip: float | None = None,
    trim: float | None = None,
    sketch: Family | None = None,
    size: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Balanced:
    """Sketch a matrix, and even out the singular values of the sketch.

    Parameters
    ----------
    a : matrix
        The work is in its type.
    weights : {"geometric", "clipped"}
        The first makes the values equal. The second moves each toward a trimmed mean.
    rank : int, optional
        Balance only so many.
    clip, trim : float, optional
        For "clipped": the most that a value moves (10 times), and the share left out at each end (0.1).
    sketch : Family, optional
        Its family.
    size : int, optional
        Its rows; 8 times the rank by default.
    seed, threads, progress
        See `sketchla`.

    Examples
    --------
    >>> a = np.random.default_rng(0).normal(size=(500, 3)) * [1, 1e3, 1e6]
    >>> round(sketchla.balance(a).condition, 6)
    1.0
    """
    operand = matrix(a)
    found = call(
        "balance",
        operand.dtype,
        progress,
        a=operand,
        weights=weights,
        rank=rank,
        clip=clip,
        trim=trim,
        sketch=sketch,
        size=size,
        seed=seed,
        threads=threads,
    )
    drawn = Sketch(found.pop("sketch"), len(found["matrix"]), operand.values.shape[0], seed, operand.dtype)
    return Balanced(sketch=drawn, **found)
