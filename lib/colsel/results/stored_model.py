"""A model as a selection holds it: plain JSON values."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from colsel.blocks.grid import Grid
from colsel.blocks.scaling import Scaling
from colsel.inputs.categories import encoded_positions, encoded_schema
from colsel.kernels.frobenius.regressor import Regressor
from colsel.kernels.matrix import Array
from colsel.model.fit import Fit
from colsel.model.learning import Learned
from colsel.model.model import Model
from colsel.model.predictor import Predictor, Trust
from colsel.schema import Schema


def model_fields(model: Model, found: Learned) -> dict[str, Any]:
    """The ``Selection``'s fields ``coefficients``, ``fit`` and ``model``. The last repeats nothing."""
    record: dict[str, Any] = {} if model.target is None else {"target": model.target.record()}
    if found.fit and found.trust and (residuals := found.fit.regressor.residuals) is not None:
        record |= {
            "residuals": residuals.tolist(),
            "trust": {n: v for n, v in asdict(found.trust).items() if v is not None},
        }
        record |= {"grid": model.grid.record()} if model.grid and model.target is None else {}
        if found.fit is not found.own:
            record |= _parts(found.fit) | {"coefficients": found.fit.coefficients.tolist()}
    own = {"coefficients": found.own.coefficients, "fit": _parts(found.own)} if found.own else {}
    return own | {"model": record or None}


def _parts(fit: Fit) -> dict[str, Any]:
    parts = zip(("factor", "means", "spreads"), (fit.regressor.factor, *(fit.moments or ())), strict=True)
    return {name: part.tolist() for name, part in parts}


def with_fits(
    model: Model, coefficients: Array | None, fit: Mapping[str, Any] | None, record: Mapping[str, Any]
) -> Model:
    """The reverse. Raises what ``from_json`` catches, if the parts do not fit each other."""
    own = {**fit, "coefficients": coefficients} if fit and coefficients is not None else {}
    target = Schema.restored(record["target"]) if "target" in record else None
    model = replace(
        model, fit=_fit(own, model.schema, model.picks, model.schema) if own else None, target=target
    )
    model = (
        replace(model, grid=Grid.restored(record["grid"], model.schema.width)) if "grid" in record else model
    )
    has_target = "target" in model.options or "target_column" in model.options
    parts = {**({} if has_target else own), **record}
    if "coefficients" not in parts:
        return model
    if target is None:
        layout, picks, outputs = model.schema, model.picks, model.schema
    else:
        layout, picks, outputs = (
            model.schema.narrowed(model.picks).beside(target),
            list(range(len(model.picks))),
            target,
        )
    columns = sorted(set(range(outputs.width)) - set(() if target else picks))
    trust = Trust(**record["trust"]) if "trust" in record else None
    if trust and not trust.fits(encoded_schema(outputs).width):
        raise ValueError("its intervals do not fit its shape")
    return replace(
        model,
        predictor=Predictor(_fit(parts, layout, picks, outputs), outputs, columns, model.options, trust),
    )


def _fit(parts: Mapping[str, Any], layout: Schema, picked: Sequence[int], outputs: Schema) -> Fit:
    schema, picks, width = (
        encoded_schema(layout),
        encoded_positions(layout, picked),
        encoded_schema(outputs).width,
    )
    shapes = {"factor": (len(picks),) * 2, "coefficients": (len(picks), width), "residuals": (width,)}
    shapes |= dict.fromkeys(("means", "spreads"), (schema.width,))
    arrays = {name: np.asarray(parts[name], float) for name in shapes.keys() & parts.keys()}
    if any(array.shape != shapes[name] or not np.isfinite(array).all() for name, array in arrays.items()):
        raise ValueError("its coefficients do not fit its shape")
    scaling = (
        Scaling("mean", arrays["means"])
        if schema.scaling is None
        else Scaling.restored(schema.scaling, "mean")
    )
    regressor = Regressor(arrays["factor"], arrays["coefficients"], arrays.get("residuals"))
    return Fit(picks, regressor, scaling, schema.names, (arrays["means"], arrays["spreads"]))
