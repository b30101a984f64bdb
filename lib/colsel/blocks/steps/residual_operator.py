"""The residual matrix as a scipy LinearOperator, for samplers that users write. It is never formed."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import blockwise
from colsel.kernels.linalg.span import residual_norms, residuals
from colsel.kernels.matrix import Array, as_float, combine_rows, inner_products


class ResidualOperator(LinearOperator):
    """E, with one column a candidate. Each product with it, or with its transpose, is a pass."""

    def __init__(self, candidates: Candidates, basis: Array) -> None:
        super().__init__(np.float64, (candidates.length, candidates.count))
        self._candidates, self._basis = candidates, basis

    def squared_norms(self) -> Array:
        """Of the columns."""
        return np.concatenate(
            self._candidates.run(blockwise("Measuring residuals", partial(_norms, self._basis)))
        )

    def _matmat(self, weights: Array) -> Array:
        combined = self._candidates.run(blockwise("Multiplying", partial(_combined, np.asarray(weights))))
        return residuals(combined, self._basis).T

    def _rmatmat(self, vectors: Array) -> Array:
        products = partial(_products, residuals(np.asarray(vectors).T, self._basis))
        return np.concatenate(self._candidates.run(blockwise("Multiplying", products)))

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))


def _norms(basis: Array, block: Block) -> list[Array]:
    return [residual_norms(as_float(block.values), basis)]


def _combined(weights: Array, block: Block) -> Array:
    return combine_rows(weights[block.positions].T, block.values)


def _products(vectors: Array, block: Block) -> list[Array]:
    return [inner_products(block.values, vectors)]
