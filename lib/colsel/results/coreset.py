"""A weighted coreset, and its file format."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from colsel.errors import InputError
from colsel.kernels.matrix import Array, Matrix, is_dense, stack
from colsel.storage.archives import read_archive, write_archive
from colsel.storage.files import File, find_files

KIND, FORMAT = "coreset", 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Coreset:
    """Some columns or rows that stand for all of them.

    The sum of ``weights * distance ** p`` to any subspace estimates the same sum over the whole matrix.
    ``a + b`` is the coreset of b's candidates placed after a's.

    Attributes
    ----------
    indices : 0-based positions in the matrix.
    weights : how many candidates each one stands for.
    vectors : the candidates, one a row and not weighted: an ndarray or a CSR array.
    names : their names, or None.
    shape : rows and columns of the whole matrix.
    labels : the names along a vector, where the vectors are rows of a table with named columns.
    """

    axis: str
    p: float
    shape: tuple[int, int]
    indices: Array
    weights: Array
    vectors: Matrix
    names: list[str] | None
    labels: list[str] | None
    options: dict[str, Any]

    def __len__(self) -> int:
        return len(self.indices)

    def __add__(self, other: Coreset) -> Coreset:
        return merged([self, other], ["the first coreset", "the second coreset"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .npz, whole or not at all."""
        arrays = {"indices": self.indices, "weights": self.weights}
        header = {"format": FORMAT} | {
            name: v for name, v in vars(self).items() if name not in (*arrays, "vectors")
        }
        if is_dense(self.vectors):
            arrays["vectors"] = self.vectors
        else:
            arrays |= {
                f"vectors_{part}": getattr(self.vectors, part) for part in ("data", "indices", "indptr")
            }
        write_archive(path, KIND, header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Coreset:
        """One file; or a folder or pattern of them, merged in name order."""
        files = find_files(os.fspath(path))
        return merged([_read(file) for file in files], [file.label for file in files])


def _read(file: File) -> Coreset:
    with read_archive(file, KIND, FORMAT) as (header, arrays):
        header["shape"] = tuple(header["shape"])
        indices, weights = arrays["indices"], arrays["weights"]
        shape = (len(indices), header["shape"][header["axis"] == "rows"])
        if "vectors" in arrays:
            vectors = arrays["vectors"].reshape(shape)
        else:
            parts = tuple(arrays[f"vectors_{part}"] for part in ("data", "indices", "indptr"))
            vectors = sparse.csr_array(parts, shape=shape)
            vectors.check_format(full_check=True)
        if weights.shape != indices.shape or not np.all(weights > 0):
            raise ValueError("its weights are wrong")
        return Coreset(indices=indices, weights=weights, vectors=vectors, **header)


def merged(parts: Sequence[Coreset], labels: Sequence[str]) -> Coreset:
    first = parts[0]
    along = int(first.axis == "columns")
    any_sparse = not all(is_dense(part.vectors) for part in parts)
    for part, label in zip(parts[1:], labels[1:], strict=True):
        differences = {
            "axis": part.axis != first.axis,
            "p": part.p != first.p,
            "the vectors' length": part.vectors.shape[1] != first.vectors.shape[1],
            "the columns' names": part.labels != first.labels,
        }
        for what, differs in differences.items():
            if differs:
                raise InputError(
                    f"{label}: differs from {labels[0]} in {what}. Merge only coresets that agree in it."
                )
        if (
            any(c.options.get(name) for c in (first, part) for name in ("center", "standardize"))
            and not along
        ):
            raise InputError(
                f"{label}: rows that were centred apart cannot be merged. "
                "Make one coreset of all the parts instead."
            )
    offsets = np.cumsum([0] + [part.shape[along] for part in parts])
    named = all(part.names is not None for part in parts)
    return replace(
        first,
        shape=(first.shape[0], int(offsets[-1])) if along else (int(offsets[-1]), first.shape[1]),
        indices=np.concatenate([part.indices + offset for part, offset in zip(parts, offsets, strict=False)]),
        weights=np.concatenate([part.weights for part in parts]),
        vectors=stack([sparse.csr_array(part.vectors) if any_sparse else part.vectors for part in parts]),
        names=[name for part in parts for name in part.names or []] if named else None,
    )
