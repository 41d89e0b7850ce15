"""Sparse matrices of ones."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pitstope._arrays import Indices, Integers

Matrix: TypeAlias = "sparse.csr_array[np.float32]"


def ones(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> Matrix:
    """A matrix with a one at each distinct `(row, column)`."""
    where = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    matrix = sparse.coo_array((np.ones(len(where[0]), np.float32), where), shape=shape).tocsr()
    matrix.data[:] = 1
    return matrix


def beside(left: Matrix, right: Matrix) -> Matrix:
    """Both side by side. It is fast if `left` has few entries, and `right` may have fewer rows."""
    starts = np.pad(right.indptr, (0, left.shape[0] - right.shape[0]), "edge")
    places = starts[:-1].repeat(np.diff(left.indptr))
    columns = np.insert(right.indices + left.shape[1], places, left.indices)
    entries = np.ones(len(columns), np.float32), columns, starts + left.indptr
    return sparse.csr_array(entries, (left.shape[0], left.shape[1] + right.shape[1]))


def labelled(rows: ArrayLike, labels: Integers, count: int) -> tuple[Matrix, Integers]:
    """`count` rows with a column for each distinct label, and those labels in order."""
    distinct, columns = np.unique(labels, return_inverse=True)
    return ones(rows, columns, (count, len(distinct))), distinct


def contested(matrix: Matrix) -> Integers:
    """The columns that have more than one entry, and of equal columns only the first."""
    columns = matrix.tocsc()
    marks = np.random.default_rng(0).integers(0, 2**64, matrix.shape[0], np.uint64)
    sums = np.diff(np.append(np.uint64(0), marks[columns.indices].cumsum())[columns.indptr])
    several = np.flatnonzero(np.diff(columns.indptr) > 1)
    return np.sort(several[np.unique(sums[several], return_index=True)[1]])


def kernel_rows(matrix: Matrix) -> tuple[Indices, Indices]:
    """As the kernels take it."""
    starts, entries = (x.astype(np.int32, copy=False) for x in (matrix.indptr, matrix.indices))
    return starts.view(np.uint32), entries.view(np.uint32)
