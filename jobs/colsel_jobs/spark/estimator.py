"""The Spark ML estimator and its model. Saved pipelines name this module and these parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyspark.ml import Estimator, Model
from pyspark.ml.feature import VectorAssembler, VectorSlicer
from pyspark.ml.functions import array_to_vector
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import HasFeaturesCol, HasInputCols, HasOutputCol, HasSeed
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import functions, types

from colsel.errors import InputError, suggest
from colsel.formats.vectors import feature_names
from colsel.inputs.matching import match
from colsel.results.selection import Selection, from_json, stored
from colsel.schema import Schema
from colsel_jobs.spark.dataframes import select, with_names
from colsel_jobs.spark.frame_table import quoted

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def _param(name: str, doc: str, convert: Any) -> Param[Any]:
    return Param(Params._dummy(), name, doc, convert)


class _Columns(HasFeaturesCol, HasInputCols, HasOutputCol):
    def __init__(self) -> None:
        super().__init__()
        self._setDefault(outputCol="selectedFeatures")

    def setFeaturesCol(self, value: str) -> Any:
        return self._set(featuresCol=value)

    def setInputCols(self, value: list[str]) -> Any:
        return self._set(inputCols=value)

    def setOutputCol(self, value: str) -> Any:
        return self._set(outputCol=value)


class ColumnSelector(
    Estimator["ColumnSelectorModel"], _Columns, HasSeed, DefaultParamsReadable[Any], DefaultParamsWritable
):
    """Picks the features that best rebuild the others: of a vector column, or among numeric columns.

    Give ``featuresCol`` (default "features") or ``inputCols``, and ``k`` or ``explain``. The other parameters
    are those of ``colsel.select``; ``options`` takes any more of them.
    """

    k = _param("k", "how many features to pick", TypeConverters.toInt)
    explain = _param("explain", "or pick until this share is explained", TypeConverters.toFloat)
    method = _param("method", "the selection method", TypeConverters.toString)
    refine = _param("refine", "improve the picks by swaps", TypeConverters.toBoolean)
    center = _param("center", "subtract each feature's mean when picking", TypeConverters.toBoolean)
    standardize = _param("standardize", "also divide by its spread when picking", TypeConverters.toBoolean)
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

    def _fit(self, dataset: DataFrame) -> ColumnSelectorModel:
        names = ("k", "explain", "method", "refine", "center", "standardize", "seed")
        given = {name: self.getOrDefault(name) for name in names if self.isDefined(name)} | self.getOrDefault(
            self.options
        )
        if "axis" in given or "ignore" in given:
            raise InputError(
                "ColumnSelector picks among all of its features. Leave axis and ignore out of options."
            )
        columns = self.getInputCols() if self.isSet("inputCols") else self.getFeaturesCol()
        selection = select(dataset, columns=columns, **given)
        if self.isSet("inputCols") and selection.column_names != columns:
            raise InputError(
                "inputCols must all be plain numbers, and "
                f"{sorted(set(columns) - set(selection.column_names or []))} are not."
            )
        return self._copyValues(ColumnSelectorModel()._set(selectionJson=selection.to_json()))


class ColumnSelectorModel(Model, _Columns, DefaultParamsReadable[Any], DefaultParamsWritable):
    """Adds ``outputCol``: a vector of the picked features, unscaled, in the order picked."""

    selectionJson = _param("selectionJson", "the selection, as colsel saves it", TypeConverters.toString)

    @property
    def selection(self) -> Selection:
        return from_json(self.getOrDefault(self.selectionJson), "the model")

    @property
    def selectedFeatures(self) -> list[int]:
        """Positions in the vector, or in ``inputCols``, in the order picked."""
        return self.selection.indices

    def _transform(self, dataset: DataFrame) -> DataFrame:
        selection, output = self.selection, self.getOutputCol()
        if self.isSet("inputCols"):
            # Under plain names, since the assembler cannot take one with a dot.
            plain = {
                f"{self.uid}_{place}": functions.col(quoted(name))
                for place, name in enumerate(selection.names or [])
            }
            assembler = VectorAssembler(inputCols=list(plain), outputCol=output, handleInvalid="keep")
            metadata = with_names(selection.names or [])
            return assembler.transform(dataset.withColumns(plain)).drop(*plain).withMetadata(output, metadata)
        field = dataset.schema[self.getFeaturesCol()]
        known = stored(selection).schema
        width = field.metadata.get("ml_attr", {}).get("num_attrs", known.width)
        names = feature_names(field.metadata, width)
        # Features that were all renamed can only go by position.
        names = names if set(names or []) & set(known.names or []) else None
        label = f"column {field.name!r}"
        positions = match(
            Schema(width, names), known, label, selection.indices, alone=False, owner="the model"
        )
        vector = functions.col(quoted(field.name))
        vectors = dataset.withColumn(
            self.uid, array_to_vector(vector) if isinstance(field.dataType, types.ArrayType) else vector
        )
        return (
            VectorSlicer(inputCol=self.uid, outputCol=output, indices=list(positions))
            .transform(vectors)
            .drop(self.uid)
        )
