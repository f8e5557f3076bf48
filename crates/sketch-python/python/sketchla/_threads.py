"""How many threads a call takes, also as threadpoolctl sees and limits it."""

from . import _sketchla


def get_num_threads() -> int:
    """Return the threads of a call that is given no ``threads``.

    That is the number last set by `set_num_threads` or threadpoolctl, else ``OMP_NUM_THREADS``, else one
    for each core that the process may use.
    """
    return _sketchla.get_num_threads()


def set_num_threads(threads: int | None) -> None:
    """Set the threads of later calls, in the whole process.

    Parameters
    ----------
    threads : int or None
        None brings back the default.

    Examples
    --------
    >>> sketchla.set_num_threads(3)
    >>> sketchla.get_num_threads()
    3
    >>> sketchla.set_num_threads(None)
    """
    _sketchla.set_num_threads(threads)


try:
    from threadpoolctl import LibController, register
except ImportError:
    pass
else:

    class _Controller(LibController):
        user_api = internal_api = "sketchla"
        filename_prefixes = ("_sketchla",)
        check_symbols = ("PyInit__sketchla",)

        def get_num_threads(self) -> int:
            return get_num_threads()

        def set_num_threads(self, num_threads: int) -> None:
            # Restoring the default must not pin it.
            set_num_threads(None)
            if num_threads != get_num_threads():
                set_num_threads(max(num_threads, 1))

        def get_version(self) -> str:
            return _sketchla.VERSION

    register(_Controller)
