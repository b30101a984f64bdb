"""``ColumnSelector``, for scikit-learn."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from colsel.api.evaluate import evaluate
from colsel.api.select import select
from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.reading import Reading
from colsel.inputs.matching import match
from colsel.inputs.source import Source
from colsel.kernels.matrix import Array
from colsel.options.jobs import LP_METHODS
from colsel.results.selection import stored
from colsel.schema import Schema

try:
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils import check_array
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise ImportError(
        "ColumnSelector needs scikit-learn. Install it with: pip install 'colsel[sklearn]'"
    ) from None


def _polars_names(X: Any) -> list[str] | None:
    """scikit-learn does not see the names in every version of polars."""
    return list(X.columns) if type(X).__module__.startswith("polars") and hasattr(X, "columns") else None


class _Named(Source):
    """A matrix that scikit-learn has checked, with the names that it took from it."""

    def __init__(self, values: Any, names: list[str] | None) -> None:
        super().__init__(values, "X")
        self._names = names

    def read(self, reading: Reading) -> Table:
        table = super().read(reading)
        return replace(table, schema=replace(table.schema, names=self._names))


class ColumnSelector(SelectorMixin, BaseEstimator):
    """Keep the features that best rebuild the others.

    As with every scikit-learn selector, ``transform`` keeps the features in the input's order and units.

    Parameters
    ----------
    n_features_to_select : how many. With neither this nor ``explain``, half of them.
    explain, method, refine, keep, center, standardize, seed : as for ``colsel.select``.
    supervised : pick the features that best rebuild ``y`` (numeric) instead. For "greedy".
    options : any other options of ``colsel.select``, such as ``{"p": 1.5}``.

    Attributes
    ----------
    selection_ : the ``Selection``.
    order_ : the picked features' positions, in the order picked.
    explained_ : the share explained after each of them, or None.
    coef_, intercept_ : ``transform(X) @ coef_ + intercept_`` rebuilds X.
    """

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        explain: float | None = None,
        method: str = "greedy",
        refine: bool = False,
        keep: Any = None,
        center: bool = False,
        standardize: bool = False,
        supervised: bool = False,
        seed: int = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.explain = explain
        self.method = method
        self.refine = refine
        self.keep = keep
        self.center = center
        self.standardize = standardize
        self.supervised = supervised
        self.seed = seed
        self.options = options

    def fit(self, X: Any, y: Any = None) -> ColumnSelector:
        least_samples = 2 if self.center or self.standardize else 1
        polars_names = _polars_names(X)
        X = validate_data(
            self,
            X,
            accept_sparse="csr",
            ensure_min_samples=least_samples,
            ensure_all_finite="allow-nan" if self._fills_gaps else True,
        )
        if polars_names is not None:
            self.feature_names_in_ = np.array(polars_names, dtype=object)
        if self.supervised and y is None:
            raise InputError(
                "ColumnSelector(supervised=True) requires y to be passed, but the target y is None."
            )
        if {"axis", "ignore"} & set(self.options or {}):
            raise InputError(
                "ColumnSelector picks among all of X's columns. Leave axis and ignore out of options."
            )
        k = self.n_features_to_select
        if k is None and self.explain is None:
            k = max(X.shape[1] // 2, 1)
        if isinstance(k, int) and k > X.shape[1]:
            raise InputError(f"n_features_to_select = {k}, but X has only {X.shape[1]} feature(s). Lower it.")
        names = list(getattr(self, "feature_names_in_", []))
        shared = {
            name: getattr(self, name)
            for name in ("explain", "method", "refine", "center", "standardize", "seed")
        }
        target = (
            check_array(y, accept_sparse="csr", ensure_2d=False, dtype=np.float64)
            if self.supervised
            else None
        )
        named = _Named(X, names or None)
        self.selection_ = select(named, k, keep=self.keep, target=target, **shared | (self.options or {}))
        self.order_ = np.array(self.selection_.indices)
        self.explained_ = None if self.selection_.explained is None else np.array(self.selection_.explained)
        self._fit_reconstruction(named)
        return self

    def transform(self, X: Any) -> Any:
        """The kept features, in the input's order."""
        names, fitted = _polars_names(X), getattr(self, "feature_names_in_", None)
        if names is None or fitted is None:
            return super().transform(X)
        if names != list(fitted):
            raise InputError(
                "X's columns are not those seen in fit, in the same order. Select them by name first."
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return super().transform(X)

    def _fit_reconstruction(self, X: _Named) -> None:
        selection, kept = self.selection_, np.sort(self.order_)
        p = selection.options["p"] if self.method in LP_METHODS else 2
        weights = evaluate(X, selection, p=p, coefficients=True).coefficients
        assert weights is not None
        scaling: dict[str, Any] = selection.scaling or {
            "mean": np.zeros(self.n_features_in_),
            "scale": np.ones(self.n_features_in_),
        }
        means, scales = np.array(scaling["mean"]), np.array(scaling["scale"])
        self.coef_ = weights[np.argsort(self.order_)] * scales / scales[kept, None]
        self.intercept_ = means - means[kept] @ self.coef_

    def reconstruct(self, X: Any) -> Array:
        """All the features, dense, from the kept ones as ``transform`` returns them.

        ``inverse_transform`` only puts zeros in the others' places.
        """
        check_is_fitted(self)
        labels = list(getattr(X, "columns", []))
        names = labels if labels and all(isinstance(label, str) for label in labels) else None
        X = check_array(X, accept_sparse="csr")
        names = names if hasattr(self, "feature_names_in_") else None
        if names is None and X.shape[1] != len(self.coef_):
            raise InputError(
                f"X has {X.shape[1]} features, not the {len(self.coef_)} kept. Pass transform(X)."
            )
        if names is not None:
            X = X[
                :, match(Schema(len(names), names), stored(self.selection_).schema, "X", sorted(self.order_))
            ]
        return X @ self.coef_ + self.intercept_

    @property
    def _fills_gaps(self) -> bool:
        return isinstance(self.options, dict) and self.options.get("missing", "error") != "error"

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.order_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self._fills_gaps
        tags.target_tags.required = self.supervised
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
