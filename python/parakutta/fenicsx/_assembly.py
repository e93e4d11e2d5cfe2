"""This rank's rows of DOLFINx's vectors and matrices. All of it is collective."""

from typing import Any

import numpy as np
import scipy.sparse
from dolfinx import fem, la

from .._integrate import MatrixLike
from .._result import Array


class OwnRows:
    def __init__(self, u: Any) -> None:
        self.u = u
        dofmap = u.function_space.dofmap
        self._block = dofmap.index_map_bs
        self.size = dofmap.index_map.size_local * self._block
        self.shape = (self.size, dofmap.index_map.size_global * self._block)
        self.own = slice(*(self._block * place for place in dofmap.index_map.local_range))

    def state(self) -> Array:
        return np.array(self.u.x.array[: self.size])

    def set_state(self, values: Array) -> None:
        self.u.x.array[: self.size] = values
        self.u.x.scatter_forward()

    def vector(self, compiled: Any) -> Array:
        vector = fem.assemble_vector(compiled)
        vector.scatter_reverse(la.InsertMode.add)
        return np.array(vector.array[: self.size])

    def matrix(self, compiled: Any, is_kept: Any, storage: Any = None) -> MatrixLike:
        """With the columns of all ranks, and no entries in the rows that are not kept."""
        if storage is None:
            storage = fem.create_matrix(compiled)
        storage.data[:] = 0
        fem.assemble_matrix(storage, compiled)
        storage.scatter_reverse()
        local = storage.to_scipy().tocoo()
        blocks = storage.index_map(1)
        places = blocks.local_to_global(np.arange(blocks.size_local + blocks.num_ghosts, dtype=np.int32))
        kept = is_kept[local.row]
        row, column = local.row[kept], local.col[kept]
        column = places[column // self._block] * self._block + column % self._block
        return scipy.sparse.coo_matrix((local.data[kept], (row, column)), shape=self.shape)

    def identity(self, is_kept: Any) -> MatrixLike:
        rows = np.flatnonzero(is_kept)
        return scipy.sparse.coo_matrix((np.ones(rows.size), (rows, rows + self.own.start)), shape=self.shape)
