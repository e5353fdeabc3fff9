"""Matrix exponentials of whole stacks of small matrices, which scipy takes one at a time."""

import math

import numpy as np

from dikewatch_models.arrays import FloatArray, floats

_TAYLOR = floats([1 / math.factorial(power) for power in range(12)]).reshape(3, 4)
_LARGEST_NORM = 0.25  # the first term left out of the series is then 1e-16
_CHUNK = 512  # matrices that stay in the processor's cache


def transition_matrices(exponents: FloatArray) -> FloatArray:
    """Return expm(Q t) for a stack of generators times their spans. No entry is negative, and rows sum to 1."""
    size = exponents.shape[-1]
    matrices = np.maximum(_exponential(exponents.reshape(-1, size, size)), 0.0)
    matrices /= (matrices.reshape(-1, size) @ np.ones(size)).reshape(-1, size, 1)
    return matrices.reshape(exponents.shape)


def pulled_back(exponents: FloatArray, slopes: FloatArray) -> FloatArray:
    """Turn a function's slopes in expm(A) into its slopes in A, for a stack of generators.

    They are the upper right block of expm([[A', G], [0, A']]): Van Loan's (1978) form of the derivative.
    """
    size = exponents.shape[-1]
    scale = size * np.abs(slopes).max(axis=(1, 2), keepdims=True) * 16 + 1e-300
    blocks = np.zeros((len(exponents), 2 * size, 2 * size))
    blocks[:, :size, :size] = blocks[:, size:, size:] = exponents.transpose(0, 2, 1)
    blocks[:, :size, size:] = slopes / scale
    return floats(_exponential(blocks)[:, :size, size:] * scale)


def _exponential(stack: FloatArray) -> FloatArray:
    """Scale, sum Taylor's series in the manner of Paterson and Stockmeyer (1973), and square."""
    if len(stack) > _CHUNK:
        return np.concatenate([_exponential(stack[first : first + _CHUNK]) for first in range(0, len(stack), _CHUNK)])
    # A generator's norm is twice its largest rate of leaving.
    squarings = max(math.frexp(-2 * stack.min(initial=0.0) / _LARGEST_NORM)[1], 0)
    powers = np.empty((4, *stack.shape))
    powers[0] = np.eye(stack.shape[-1])
    np.multiply(stack, 0.5**squarings, out=powers[1])
    np.matmul(powers[1], powers[1], out=powers[2])
    np.matmul(powers[2], powers[1], out=powers[3])
    fourth = powers[2] @ powers[2]
    low, middle, high = (_TAYLOR @ powers.reshape(4, -1)).reshape(3, *stack.shape)
    result: FloatArray = low + (middle + high @ fourth) @ fourth
    for _ in range(squarings):
        result = result @ result
    return result
