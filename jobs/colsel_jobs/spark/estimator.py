"""The Spark ML estimator and its model. Saved pipelines name this module and these parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyspark.ml import Estimator, Model
from pyspark.ml.feature import VectorAssembler, VectorSlicer
from pyspark.ml.functions import array_to_vector, vector_to_array
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import (
    HasFeaturesCol,
    HasInputCols,
    HasLabelCol,
    HasOutputCol,
    HasSeed,
    HasWeightCol,
)
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import functions, types

from colsel.errors import InputError, suggest
from colsel.formats.text.words import MISSING
from colsel.formats.vectors import feature_names
from colsel.inputs.categories import encoded_schema
from colsel.results.selection import Selection, from_json, model_of
from colsel.schema import Schema
from colsel_jobs.spark.dataframes import select, with_names
from colsel_jobs.spark.frame_table import quoted

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame

    from colsel.model.model import Model as Learned

_PASSED_ON = (
    *("k", "explain", "method", "refine", "center", "standardize", "seed", "ridge", "validate"),
    *("coefficients", "keep", "exclude", "groups", "costs", "budget", "categories", "classes", "missing"),
    *("strata", "min_per_stratum", "max_per_stratum", "components", "balance_classes", "assume_available"),
)
_COLUMNS = {"labelCol": "target_column", "weightCol": "weights"}


def _param(name: str, doc: str, convert: Any) -> Param[Any]:
    return Param(Params._dummy(), name, doc, convert)


class _Columns(HasFeaturesCol, HasInputCols, HasOutputCol):
    # Spark's own has a default, which would add a column to every saved pipeline.
    predictionCol = _param("predictionCol", "if set, a column for the prediction", TypeConverters.toString)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(outputCol="selectedFeatures")

    def setFeaturesCol(self, value: str) -> Any:
        return self._set(featuresCol=value)

    def setInputCols(self, value: list[str]) -> Any:
        return self._set(inputCols=value)

    def setOutputCol(self, value: str) -> Any:
        return self._set(outputCol=value)

    def setPredictionCol(self, value: str) -> Any:
        return self._set(predictionCol=value)

    def getPredictionCol(self) -> str:
        """Empty if there is none."""
        return self.getOrDefault(self.predictionCol) if self.isSet(self.predictionCol) else ""


class ColumnSelector(
    Estimator["ColumnSelectorModel"],
    _Columns,
    HasSeed,
    HasLabelCol,
    HasWeightCol,
    DefaultParamsReadable[Any],
    DefaultParamsWritable,
):
    """Picks the features that best rebuild the others: of a vector column, or among numeric columns.

    Give ``featuresCol`` (default "features") or ``inputCols``, and ``k``, ``explain`` or ``budget``. If
    ``labelCol`` is set, the picks rebuild that instead. The other parameters are those of ``colsel.select``;
    ``options`` takes any more of them.

    With ``predictionCol`` the model also predicts. Its fit has an intercept only with ``center`` or
    ``standardize``.
    """

    k = _param("k", "how many features to pick", TypeConverters.toInt)
    explain = _param("explain", "or pick until R² reaches this", TypeConverters.toFloat)
    method = _param("method", "the selection method", TypeConverters.toString)
    refine = _param("refine", "improve the picks by swaps", TypeConverters.toBoolean)
    center = _param("center", "subtract each feature's mean when picking", TypeConverters.toBoolean)
    standardize = _param("standardize", "also divide by its standard deviation", TypeConverters.toBoolean)
    ridge = _param(
        "ridge", 'regularisation, as a share of a feature\'s variance, or "auto"', TypeConverters.identity
    )
    validate = _param("validate", "also give R² by 5-fold cross-validation", TypeConverters.toBoolean)
    coefficients = _param("coefficients", "keep the fit in the model's selection", TypeConverters.toBoolean)
    keep = _param("keep", "names or positions to pick first", TypeConverters.toList)
    exclude = _param("exclude", "names or positions never to pick", TypeConverters.toList)
    groups = _param("groups", "a label for each feature, as a list or a dict", TypeConverters.identity)
    costs = _param("costs", "a cost for each feature, as a list or a dict", TypeConverters.identity)
    budget = _param("budget", "the most that the picks may cost", TypeConverters.toFloat)
    categories = _param("categories", "let string columns in inputCols take part", TypeConverters.toBoolean)
    classes = _param("classes", "labelCol's numbers are class labels", TypeConverters.toBoolean)
    missing = _param("missing", 'for null and NaN: "mean", "em", "zero" or "drop"', TypeConverters.toString)
    strata = _param("strata", "a label for each feature, as a list or a dict", TypeConverters.identity)
    min_per_stratum = _param("min_per_stratum", "the fewest picks from each stratum", TypeConverters.toInt)
    max_per_stratum = _param("max_per_stratum", "the most picks from each stratum", TypeConverters.toInt)
    components = _param("components", "rebuild so many principal components", TypeConverters.toInt)
    balance_classes = _param("balance_classes", "each class counts alike", TypeConverters.toBoolean)
    assume_available = _param(
        "assume_available", "under em, do not prefer features still being measured", TypeConverters.toBoolean
    )
    options = _param("options", "a dict of other options of colsel.select", TypeConverters.identity)

    def __init__(self, **parameters: Any) -> None:
        super().__init__()
        self._setDefault(method="greedy", refine=False, center=False, standardize=False, seed=0, options={})
        self.setParams(**parameters)

    def setParams(self, **parameters: Any) -> ColumnSelector:
        for name in parameters:
            if not self.hasParam(name):
                raise TypeError(
                    f"unexpected parameter {name!r}.{suggest(name, (p.name for p in self.params))}"
                )
        return self._set(**parameters)

    def setK(self, value: int) -> ColumnSelector:
        return self._set(k=value)

    def getK(self) -> int:
        return self.getOrDefault(self.k)

    def setLabelCol(self, value: str) -> ColumnSelector:
        return self._set(labelCol=value)

    def setWeightCol(self, value: str) -> ColumnSelector:
        return self._set(weightCol=value)

    def _fit(self, dataset: DataFrame) -> ColumnSelectorModel:
        given: dict[str, Any] = {"coefficients": True} if self.getPredictionCol() else {}
        given |= {name: self.getOrDefault(name) for name in _PASSED_ON if self.isDefined(name)}
        given |= {option: self.getOrDefault(name) for name, option in _COLUMNS.items() if self.isSet(name)}
        given |= self.getOrDefault(self.options)
        if "axis" in given or "ignore" in given:
            raise InputError(
                "ColumnSelector picks among all of its features. Leave axis and ignore out of options."
            )
        columns = self.getInputCols() if self.isSet("inputCols") else self.getFeaturesCol()
        selection = select(dataset, columns=columns, **given)
        if self.isSet("inputCols") and selection.column_names != columns:
            raise InputError(
                "inputCols must all be plain numbers, or strings under categories, and none the label or "
                f"weight; {sorted(set(columns) - set(selection.column_names or []))} are not."
            )
        return self._copyValues(ColumnSelectorModel()._set(selectionJson=selection.to_json()))


class ColumnSelectorModel(Model, _Columns, DefaultParamsReadable[Any], DefaultParamsWritable):
    """Adds ``outputCol``: a vector of the picked features, unscaled, in the order picked.

    A category is there as one indicator for each of its levels.

    If ``predictionCol`` is set it adds that too: a double for one numeric target, the label for a target of
    classes, and otherwise an array of the targets or of the unpicked features, named in its metadata. A row
    with a null or NaN pick is predicted from its other picks. The executors then need pandas.
    """

    selectionJson = _param("selectionJson", "the selection, as colsel saves it", TypeConverters.toString)

    @property
    def selection(self) -> Selection:
        return from_json(self.getOrDefault(self.selectionJson), "the model")

    @property
    def selectedFeatures(self) -> list[int]:
        """Positions in the vector, or in ``inputCols``, in the order picked."""
        return self.selection.indices

    def _transform(self, dataset: DataFrame) -> DataFrame:
        model, name = replace(model_of(self.selection), owner="the model"), self.getPredictionCol()
        selected, picks = (self._assembled if self.isSet("inputCols") else self._sliced)(dataset, model)
        if not name:
            return selected
        if name in selected.columns:
            raise InputError(f"the DataFrame: has a column {name!r} already. Set another predictionCol.")
        from colsel_jobs.spark.prediction import with_prediction  # it loads pandas

        return with_prediction(selected, name, model, picks)

    def _assembled(self, dataset: DataFrame, model: Learned) -> tuple[DataFrame, list[Column]]:
        """With ``outputCol``; and the picks as they are stored."""
        picked, output = model.schema.narrowed(model.picks), self.getOutputCol()
        features = _features(picked)
        # Under plain names, since the assembler cannot take one with a dot.
        plain = {f"{self.uid}_{place}": feature for place, feature in enumerate(features.values())}
        assembler = VectorAssembler(inputCols=list(plain), outputCol=output, handleInvalid="keep")
        assembled = assembler.transform(dataset.withColumns(plain)).drop(*plain)
        picks = [functions.col(quoted(name)) for name in picked.names or []]
        return assembled.withMetadata(output, with_names(list(features))), picks

    def _sliced(self, dataset: DataFrame, model: Learned) -> tuple[DataFrame, list[Column]]:
        field, output = dataset.schema[self.getFeaturesCol()], self.getOutputCol()
        known = model.schema
        width = field.metadata.get("ml_attr", {}).get("num_attrs", known.width)
        names = feature_names(field.metadata, width)
        # Features that were all renamed can only go by position.
        names = names if set(names or []) & set(known.names or []) else None
        label = f"column {field.name!r}"
        positions = model.positions(Schema(width, names), label, only_picks=True, alone=False)
        vector = functions.col(quoted(field.name))
        if isinstance(field.dataType, types.ArrayType):
            # A vector cannot hold a null.
            numbers = f"transform({quoted(field.name)}, x -> coalesce(double(x), double('NaN')))"
            vector = array_to_vector(functions.expr(numbers))
        sliced = vector_to_array(functions.col(quoted(output)))
        picks = [sliced[place] for place in range(len(positions))]
        slicer = VectorSlicer(inputCol=self.uid, outputCol=output, indices=list(positions))
        return slicer.transform(dataset.withColumn(self.uid, vector)).drop(self.uid), picks


def _features(picked: Schema) -> dict[str, Any]:
    features = []
    for name, levels in zip(picked.names or [], picked.levels or [None] * picked.width, strict=True):
        column = functions.col(quoted(name))
        if levels is None:
            features.append(column)
        else:
            word = functions.trim(column.cast("string"))
            level = functions.when(word.isNull() | word.isin(list(MISSING)), "").otherwise(word)
            features += [(level == each).cast("double") for each in levels["names"]]
    return dict(zip(encoded_schema(picked).names or [], features, strict=True))
