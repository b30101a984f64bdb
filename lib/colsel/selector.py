"""``ColumnSelector``, for scikit-learn."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from colsel.api.apply import apply
from colsel.api.evaluate import evaluate
from colsel.api.select import select
from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.reading import Reading
from colsel.inputs.constraints import groups_in
from colsel.inputs.labels import are_labels
from colsel.inputs.source import Source
from colsel.inputs.target import require_same_index
from colsel.kernels.matrix import Array
from colsel.options.option import as_list
from colsel.results.selection import Selection, model_of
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

_PASSED_ON = (
    *("explain", "method", "refine", "center", "standardize", "missing", "seed", "ridge", "validate"),
    *("keep", "exclude", "groups", "costs", "budget", "categories", "covariance", "classes"),
)
_RESHAPING = {"axis", "ignore", "target_column"}


def _frame(values: Any, names: list[str]) -> Any:
    """Of an array whose columns differ in type."""
    import pyarrow as pa

    columns = (pa.array(column.tolist(), from_pandas=True) for column in np.asarray(values).T)
    return pa.table(list(columns), names)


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
    explain, method, refine, keep, exclude, groups, costs, budget, categories, covariance, center,
    standardize, missing, ridge, validate, seed : as for ``colsel.select``.
    supervised : pick the features that best rebuild ``y`` instead. Words in it are classes, and with
        ``classes`` its numbers are too.
    options : any other options of ``colsel.select``, such as ``{"p": 1.5}``.

    Attributes
    ----------
    selection_ : the ``Selection``.
    order_ : the picked features' positions, in the order picked.
    explained_ : the share explained after each of them, or None.
    coef_, intercept_ : ``transform(X) @ coef_ + intercept_`` rebuilds X, if it has no categories.
    """

    # Selectors pickled before these were parameters lack them.
    exclude = groups = costs = budget = missing = ridge = None
    categories = covariance = classes = validate = False
    _fitted: Selection | None = None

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
        exclude: Any = None,
        groups: Any = None,
        costs: Any = None,
        budget: Any = None,
        categories: bool = False,
        covariance: bool = False,
        classes: bool = False,
        missing: Any = None,
        ridge: Any = None,
        validate: bool = False,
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
        self.exclude = exclude
        self.groups = groups
        self.costs = costs
        self.budget = budget
        self.categories = categories
        self.covariance = covariance
        self.classes = classes
        self.missing = missing
        self.ridge = ridge
        self.validate = validate

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> ColumnSelector:
        settings = {name: getattr(self, name) for name in _PASSED_ON} | (self.options or {})
        for name in _RESHAPING & set(settings):
            raise InputError(f"ColumnSelector picks among all of X's columns. Leave {name} out of options.")
        if self.supervised and y is None:
            raise InputError(
                "ColumnSelector(supervised=True) requires y to be passed, but the target y is None."
            )
        require_same_index(sample_weight, "sample_weight", Source(X, "X"))
        source = self._checked(X, settings)
        k, count = self.n_features_to_select, self.n_features_in_
        if k is None and self.explain is None and self.budget is None:
            k = max(self._free_choices(settings) // 2, len(as_list(settings["keep"])), 1)
        if isinstance(k, int) and k > count:
            raise InputError(f"n_features_to_select = {k}, but X has only {count} feature(s). Lower it.")
        if self.supervised:
            require_same_index(y, "y", Source(X, "X"))
            numbers = partial(check_array, accept_sparse="csr", ensure_2d=False, dtype=np.float64)
            settings["target"] = y if are_labels(y) else numbers(y)
        if sample_weight is not None:
            settings["weights"] = check_array(sample_weight, ensure_2d=False, input_name="sample_weight")
        is_asked, settings["coefficients"] = settings.get("coefficients"), not settings["covariance"]
        self._fitted = select(source, k, **settings)
        # With its fit, the selection would change what apply and evaluate do.
        self.selection_ = self._fitted if is_asked else replace(self._fitted, coefficients=None, fit=None)
        if self.selection_.shape[1] != count:
            raise InputError(
                "ColumnSelector needs every column of X to be numbers or categories, and none to be an id. "
                "Drop the others, or move them to the index."
            )
        self.order_ = np.array(self.selection_.indices)
        self.explained_ = None if self.selection_.explained is None else np.array(self.selection_.explained)
        self._fit_linear_map(source)
        return self

    def _checked(self, X: Any, settings: dict[str, Any]) -> Source:
        polars_names = _polars_names(X)
        if settings["categories"] and hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True)
            source = Source(X, "X")
        else:
            X = validate_data(
                self,
                X,
                accept_sparse="csr",
                ensure_min_samples=2 if self.center or self.standardize else 1,
                ensure_all_finite="allow-nan" if self._fills_gaps else True,
            )
            source = _Named(X, polars_names or list(getattr(self, "feature_names_in_", [])) or None)
        if polars_names is not None:
            self.feature_names_in_ = np.array(polars_names, dtype=object)
        return source

    def _free_choices(self, settings: dict[str, Any]) -> int:
        names = list(getattr(self, "feature_names_in_", [])) or None
        if settings["groups"] is None:
            return self.n_features_in_ - len(as_list(settings["exclude"]))
        return len(groups_in(Source(settings["groups"], "groups"), Schema(self.n_features_in_, names))[1])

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

    def _fit_linear_map(self, X: Source) -> None:
        selection, kept = self._fitted or self.selection_, np.sort(self.order_)
        if (model := model_of(selection)).schema.levels is not None:
            return
        fit = model.fit
        width = self.n_features_in_
        scaling: dict[str, Any] = selection.scaling or {"mean": np.zeros(width), "scale": np.ones(width)}
        means, scales = np.array(scaling["mean"]), np.array(scaling["scale"])
        weights = fit.coefficients if fit else evaluate(X, selection, coefficients=True).coefficients
        assert weights is not None
        self.coef_ = weights[np.argsort(self.order_)] * scales / np.where(scales > 0, scales, 1)[kept, None]
        self.intercept_ = means - means[kept] @ self.coef_

    def reconstruct(self, X: Any) -> Array:
        """All the features, dense, from the kept ones as ``transform`` returns them.

        A gap is rebuilt from the other kept features, and a category comes back as its indicators.
        ``inverse_transform`` only puts zeros in the others' places.
        """
        check_is_fitted(self)
        selection, kept = self._fitted or self.selection_, sorted(self.order_)
        model, labels = model_of(selection), list(getattr(X, "columns", []))
        is_named = (
            labels and all(isinstance(label, str) for label in labels) and hasattr(self, "feature_names_in_")
        )
        if not is_named and np.ndim(X) == 2 and np.shape(X)[1] != len(kept):
            raise InputError(f"X has {np.shape(X)[1]} features, not the {len(kept)} kept. Pass transform(X).")
        if model.fit is None:  # it was fitted to a covariance matrix, or pickled before selectors kept a fit
            positions = model.positions(Schema(len(labels), labels), "X", True) if is_named else None
            X = check_array(X, accept_sparse="csr")
            return (
                X if positions is None else X[:, np.array(positions)[np.argsort(self.order_)]]
            ) @ self.coef_ + self.intercept_
        if not is_named:
            names = [model.schema.source_name(position) for position in kept]
            selection = replace(
                selection, column_names=list(map(model.schema.source_name, range(model.schema.width)))
            )
            values = (
                _frame(X, names)
                if model.schema.levels
                else check_array(X, "csr", ensure_all_finite="allow-nan")
            )
            X = _Named(values, names)
        return apply(X, selection, as_="reconstruction")

    @property
    def _fills_gaps(self) -> bool:
        options = self.options if isinstance(self.options, dict) else {}
        return options.get("missing", self.missing) not in (None, "error")

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.order_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self._fills_gaps or bool(self.categories)
        tags.target_tags.required = self.supervised
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
