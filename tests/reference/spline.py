"""The spline's energy as a sparse matrix, and its minimum by a direct solve."""

import itertools
from functools import reduce
from math import factorial, prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def make_difference(size, order, step):
    return sparse.csr_array(np.diff(np.eye(size), order, axis=0) / step**order)


def make_energy(shape, order, spacing):
    total = 0
    for orders in itertools.product(range(order + 1), repeat=len(shape)):
        if sum(orders) == order:
            matrix = reduce(sparse.kron, map(make_difference, shape, orders, spacing, strict=True))
            total += factorial(order) / prod(map(factorial, orders)) * (matrix.T @ matrix)
    return total


def spline(values, mask, order, tension, spacing):
    spacing = np.divide(spacing, min(spacing))
    matrix = make_energy(values.shape, order, spacing)
    if order > 1:
        matrix = (1 - tension) * matrix + tension * make_energy(values.shape, order - 1, spacing)
    rows, is_unknown, result = sparse.csr_array(matrix)[mask.ravel()], mask.ravel(), values.copy()
    result[mask] = spsolve(rows[:, is_unknown].tocsc(), -rows[:, ~is_unknown] @ values[~mask])
    return result
