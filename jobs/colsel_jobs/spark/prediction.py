"""A model's prediction as one more column of a DataFrame. It is lazy, so it serves streams too."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, functions
from pyspark.sql.pandas.functions import pandas_udf

from colsel.blocks.local import LocalEngine
from colsel.blocks.table import Adjustment, adjusted
from colsel.errors import InputError, listed
from colsel.formats.columnar import Layout
from colsel.formats.markers import marker_adjustments
from colsel.formats.reading import Reading
from colsel.inputs.categories import encoded
from colsel.model.model import Model
from colsel.model.predictor import Predictor
from colsel.options.common import Common
from colsel_jobs.spark.cluster import sealed
from colsel_jobs.spark.connect import is_connect, send_code
from colsel_jobs.spark.dataframes import with_names
from colsel_jobs.spark.session import ship_code

_LABEL = "the DataFrame"


def with_prediction(frame: DataFrame, name: str, model: Model, picks: Sequence[Column]) -> DataFrame:
    if (predictor := model.predictor) is None:
        raise InputError(
            "the model: holds no fit to predict with. Fit it again with predictionCol set, "
            "or coefficients=True."
        )
    names = [predictor.schema.source_name(column) for column in predictor.columns]
    kind = _kind(predictor, names)
    picked = replace(model.schema.narrowed(model.picks), row_heading=None)
    layout = Layout(list(range(picked.width)), [f"c{place}" for place in range(picked.width)], picked)
    task = sealed(
        partial(
            _predicted, layout, _adjustments(model, layout), predictor, model.missing_picks(Common()), kind
        )
    )

    def predict(batch: pd.DataFrame) -> pd.Series:
        return task(batch)

    if is_connect(frame):
        send_code(frame.sparkSession)
    else:
        ship_code(frame.sparkSession.sparkContext)
    fields = (
        pick.cast("string" if place in picked.texts else "double").alias(layout.fields[place])
        for place, pick in enumerate(picks)
    )
    function: Any = pandas_udf
    frame = frame.withColumn(name, function(predict, kind)(functions.struct(*fields)))
    return frame.withMetadata(name, with_names(names)) if kind == "array<double>" else frame


def _kind(predictor: Predictor, names: list[str]) -> str:
    if not names:
        raise InputError("the model: has picked every feature, so there is none to predict. Lower k.")
    words = [names[place] for place, labels in predictor.labels.items() if isinstance(labels[0], str)]
    if predictor.is_of_target and len(names) == 1:
        return "string" if words else "double"
    if words:
        raise InputError(
            f"the model: predicts words for {listed(words)}, which predictionCol's array cannot hold. "
            "Use colsel_jobs.spark.predict(df, model.selection)."
        )
    return "array<double>"


def _adjustments(model: Model, layout: Layout) -> list[Adjustment]:
    """What reading does to the picks of new data: markers become NaN, and categories indicators."""
    table = layout.table(_LABEL, [], [])
    reading = Reading(_LABEL, LocalEngine(), Common(missing_marker=model.options.get("missing_marker", [])))
    return [*marker_adjustments(table, reading), *encoded(table, layout.schema).adjustments]


def _predicted(
    layout: Layout,
    adjustments: Sequence[Adjustment],
    predictor: Predictor,
    missing: str | None,
    kind: str,
    batch: pd.DataFrame,
) -> pd.Series:
    block = adjusted(adjustments, layout.decode(pa.Table.from_pandas(batch, preserve_index=False), _LABEL, 0))
    if np.isinf(block.array).any():
        raise InputError(f"{_LABEL}: a picked feature is infinite. Replace that with null.")
    values = predictor(missing, None, block).values
    if kind == "string":
        return pd.Series(predictor.labelled(0, values[:, 0]))
    for place in predictor.labels:
        values[:, place] = predictor.labelled(place, values[:, place]).astype(float)
    return pd.Series(values[:, 0] if kind == "double" else list(values))
