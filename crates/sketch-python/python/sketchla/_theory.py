"""The error of a randomized SVD, before it is run."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ._calls import call
from ._inputs import F64
from ._intake import reals
from ._results import Result
from ._warnings import warn_of_miss


@dataclass(repr=False, eq=False, kw_only=True)
class Prediction(Result):
    """The mean error of projecting a matrix on the range that Gaussian vectors find. It is no bound.

    Attributes
    ----------
    size, power, products : int
        The vectors, the power steps, and the products with a vector that they take.
    squared_error, relative_error : float
        In the Frobenius norm.
    optimal_relative_error : float
        That of the best approximation of rank `size`.
    converged : bool
        False if the error that `plan` was asked for is out of reach.
    """

    size: int
    power: int
    products: int
    squared_error: float
    relative_error: float
    optimal_relative_error: float
    converged: bool = True


def predict_error(singular_values: ArrayLike, size: int, power: int = 0) -> Prediction:
    """Predict the error of a randomized SVD.

    Parameters
    ----------
    singular_values : array_like
        All of the matrix's.
    size, power : int
        The random vectors, and the power steps.

    Examples
    --------
    >>> round(sketchla.predict_error(np.ones(100), 36).relative_error, 6)
    0.8
    """
    values = reals(singular_values, "singular_values")
    return Prediction(**call("predict_error", F64, singular_values=values, size=size, power=power))


def plan(
    singular_values: ArrayLike, max_error: float, *, max_size: int | None = None, max_power: int | None = None
) -> Prediction:
    """Find the size and power steps that reach an error in the fewest products.

    Parameters
    ----------
    singular_values : array_like
        All of the matrix's.
    max_error : float
        The relative error, in the Frobenius norm.
    max_size, max_power : int, optional
        Limit the search.

    Warns
    -----
    ConvergenceWarning
        If the error is out of reach.

    Examples
    --------
    >>> sketchla.plan(np.ones(100), 0.505).size
    75
    """
    values = reals(singular_values, "singular_values")
    best = Prediction(
        **call(
            "plan", F64, singular_values=values, max_error=max_error, max_size=max_size, max_power=max_power
        )
    )
    if not best.converged:
        warn_of_miss(f"the least error within the limits is {best.relative_error:.1e}")
    return best
