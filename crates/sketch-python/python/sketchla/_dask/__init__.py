"""Dask arrays. This is imported only when one is met."""

from ._arrays import Chunked, map_rows, on_its_cluster, with_columns_of_chunks, with_known_chunks

__all__ = ["Chunked", "map_rows", "on_its_cluster", "with_columns_of_chunks", "with_known_chunks"]
