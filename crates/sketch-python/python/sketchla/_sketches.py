"""Families of random sketches, and the sketches that they draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ._calls import call
from ._inputs import C128, F64, Array, DType, MatrixLike, with_field, working_type
from ._intake import dense, reals
from ._operands import is_elsewhere, matrix
from ._sketchla import Drawn


class Family:
    """A distribution of sketches ``S`` with ``E[S*S] = I``. Solvers take one as ``sketch=``."""

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            # By this the native half knows a family, and a user's subclass of it.
            type.__setattr__(cls, "_kind", cls.__name__)

    def _usual_type(self) -> DType:
        return F64

    def draw(self, size: int, dimension: int, seed: int = 0, *, dtype: DTypeLike | None = None) -> "Sketch":
        """Draw a sketch.

        Parameters
        ----------
        size, dimension : int
            Its rows, and the rows of the matrices that it will shorten.
        seed : int
            It gives the same sketch as in Rust, on every platform and in every release.
        dtype : dtype, optional
            ``float64``, unless the family is complex. A complex type draws complex entries.

        Examples
        --------
        >>> s = sketchla.SparseSign().draw(64, 1000, seed=7)
        >>> (s @ np.ones((1000, 3))).shape
        (64, 3)
        """
        chosen = self._usual_type() if dtype is None else working_type(np.dtype(dtype), "a sketch")
        return Sketch(self, size, dimension, seed, chosen)


class Sketch(LinearOperator):
    """A drawn sketch, from `Family.draw`.

    ``s @ a`` takes any matrix or vector, and gives a dense one in the precision of ``a``.
    """

    shape: tuple[int, int]
    dtype: DType

    def __init__(self, family: Family | Drawn, size: int, dimension: int, seed: int, dtype: DType) -> None:
        self._recipe = (family, size, dimension, seed, dtype)
        self._drawn: dict[DType, Drawn] = {dtype: family} if isinstance(family, Drawn) else {}
        self._in_type(dtype)
        super().__init__(dtype, (size, dimension))

    def _in_type(self, dtype: DType) -> Drawn:
        if dtype not in self._drawn:
            family, size, dimension, seed, _ = self._recipe
            if isinstance(family, Drawn):
                family = Explicit(self.toarray())
            found = call("draw", dtype, sketch=family, size=size, dimension=dimension, seed=seed)
            self._drawn[dtype] = found["result"]
        return self._drawn[dtype]

    def __reduce__(self) -> tuple[Any, ...]:
        family, *rest = self._recipe
        return Sketch, (Explicit(self.toarray()) if isinstance(family, Drawn) else family, *rest)

    def _product(self, task: str, a: Any, threads: int | None = None) -> Array:
        if len(np.shape(a)) == 1:
            return self._product(task, dense(a, "a")[:, None], threads)[:, 0]
        is_indirect = isinstance(a, LinearOperator) or is_elsewhere(a)
        a = a if is_indirect or sparse.issparse(a) else dense(a, "a")
        if np.dtype(a.dtype).kind == "c" != self.dtype.kind:
            # The seed's complex draw is another sketch.
            if is_indirect:
                raise TypeError("a complex operator needs a sketch that is drawn with a complex dtype")
            return self._product(task, a.real, threads) + 1j * self._product(task, a.imag, threads)
        operand = matrix(a, field=self.dtype)
        drawn = self._in_type(operand.dtype)
        result: Array = call(task, operand.dtype, a=operand, drawn=drawn, threads=threads)["result"]
        return result

    def apply(self, a: MatrixLike, *, threads: int | None = None) -> Array:
        """Return ``S @ a`` as an array, also if `a` is a ``LinearOperator``."""
        return self._product("apply", a, threads)

    def dot(self, x: Any) -> Any:
        """Return ``S @ x``. With an operator or a number that is an operator, as in SciPy."""
        return super().dot(x) if isinstance(x, LinearOperator) or np.isscalar(x) else self.apply(x)

    def __matmul__(self, x: Any) -> Any:
        return super().__matmul__(x) if np.isscalar(x) else self.dot(x)

    def _matmat(self, x: Any) -> Array:
        return self.apply(x)

    def _rmatmat(self, x: Any) -> Array:
        return self._product("apply_adjoint", dense(x, "a"))

    def _rmatvec(self, x: Any) -> Array:
        return self._rmatmat(x)

    def toarray(self) -> Array:
        """Return its entries."""
        result: Array = call("to_dense", self.dtype, drawn=self._in_type(self.dtype))["result"]
        return result


@dataclass(frozen=True)
class Gaussian(Family):
    """Independent normal entries. It has the best theory, and costs a dense product."""


@dataclass(frozen=True)
class Rademacher(Family):
    """Independent random signs."""


@dataclass(frozen=True)
class Uniform(Family):
    """Independent entries that are uniform on an interval about zero."""


@dataclass(frozen=True)
class UnitPhase(Family):
    """Independent entries of one modulus: signs, or for a complex type phases."""


@dataclass(frozen=True)
class Haar(Family):
    """Orthogonal rows that span a random subspace."""


@dataclass(frozen=True)
class CountSketch(Family):
    """One random sign in each column. It is the quickest, and needs the largest size."""


@dataclass(frozen=True)
class SparseSign(Family):
    """A few random signs in each column. It is the one to try first."""

    nonzeros: int = 8


@dataclass(frozen=True)
class SparseIid(Family):
    """Independent entries, of which the share `density` are random signs and the rest zero."""

    density: float = 0.1


@dataclass(frozen=True)
class Srht(Family):
    """Some rows of the Hadamard transform, after random signs; mixed `rounds` times."""

    rounds: int = 1


@dataclass(frozen=True)
class Srct(Family):
    """As `Srht`, with the cosine transform."""

    rounds: int = 1


@dataclass(frozen=True)
class Srst(Family):
    """As `Srht`, with the sine transform."""

    rounds: int = 1


@dataclass(frozen=True)
class Srft(Family):
    """As `Srht`, with the Fourier transform. It is complex, and so is its product with a real matrix."""

    rounds: int = 1

    def _usual_type(self) -> DType:
        return C128


@dataclass(frozen=True, eq=False)
class RowSampling(Family):
    """Some of the input's own rows, scaled.

    Parameters
    ----------
    weights : array_like, optional
        Rows are drawn independently, in proportion to these. By default all are equally likely.
    replace : bool
        Whether a row may be kept twice even without weights.
    norm : float
        The ``p`` for which the scaling keeps the mean of ``‖Sx‖ₚᵖ``.
    """

    weights: ArrayLike | None = None
    replace: bool = False
    norm: float = 2.0

    def __post_init__(self) -> None:
        if self.weights is not None:
            object.__setattr__(self, "weights", reals(self.weights, "weights").copy())


@dataclass(frozen=True)
class Composed(Family):
    """The family `first`, to `middle_size` rows, and then `second`."""

    first: Family
    middle_size: int
    second: Family

    def __post_init__(self) -> None:
        if not (isinstance(self.first, Family) and isinstance(self.second, Family)):
            raise TypeError("first and second must be families such as SparseSign()")

    def _usual_type(self) -> DType:
        return with_field(self.first._usual_type(), self.second._usual_type())


@dataclass(frozen=True, eq=False)
class Explicit(Family):
    """Your own matrix, for every seed."""

    matrix: ArrayLike

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "matrix", np.array(matrix(dense(self.matrix, "matrix"), name="matrix").values)
        )

    def _usual_type(self) -> DType:
        return np.asarray(self.matrix).dtype

    def _as(self, dtype: DType) -> Array:
        if with_field(dtype, self._usual_type()) != dtype:
            raise TypeError("a complex sketch needs complex numbers")
        return np.asarray(self.matrix, dtype)
