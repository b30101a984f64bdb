"""The schema of results that were made from several shards, and are merged."""

from collections.abc import Sequence
from dataclasses import replace

from colsel.errors import InputError, listed
from colsel.formats.reading import distinct_names
from colsel.inputs.matching import match, unmatched
from colsel.schema import ROW_NAME, Schema


def one_under_another(schemas: Sequence[Schema], labels: Sequence[str]) -> tuple[Schema, list[Sequence[int]]]:
    """For shards of rows. Also gives where each has the merged columns."""
    first = next((schema for schema in schemas if schema.is_named), schemas[0])
    owner = labels[schemas.index(first)]
    orders = [match(schema, first, label, owner=owner) for schema, label in zip(schemas, labels, strict=True)]
    for schema, label, order in zip(schemas, labels, orders, strict=True):
        if extra := unmatched(schema, first, order):
            raise InputError(f"{label}: has {listed(extra)}, which {owner}'s data had not. Use --ignore.")
    is_one_scale = all(
        s.narrowed(order).scaling == first.scaling for s, order in zip(schemas, orders, strict=True)
    )
    merged = replace(first, first_names=schemas[0].first_names, first_sums=schemas[0].first_sums)
    return replace(merged, scaling=first.scaling if is_one_scale else None, default_index=False), orders


def side_by_side(schemas: Sequence[Schema], labels: Sequence[str]) -> Schema:
    """For shards of columns."""
    first = schemas[0]
    for schema, label in zip(schemas[1:], labels[1:], strict=True):
        are_named = first.first_names and schema.first_names and schema.row_heading == first.row_heading
        if are_named and schema.first_names != first.first_names:
            raise InputError(
                f"{label}: its rows start with {listed(schema.first_names or [], 3)}, but those of "
                f"{labels[0]} with {listed(first.first_names or [], 3)}. "
                "Make both from the same rows, in the same order."
            )
    is_named = all(schema.is_named for schema in schemas)
    names = (
        distinct_names([name for s in schemas for name in s.names or []], "the merge") if is_named else None
    )
    # A column that one shard left out may be another's own.
    others = {
        o.name: o._replace(place=None) for s in schemas for o in s.others if names or o.role == ROW_NAME
    }
    return Schema(
        sum(schema.width for schema in schemas),
        names,
        others=tuple(others[name] for name in sorted(set(others) - set(names or []))),
        scaling=_joined_scaling(schemas),
        row_heading=first.row_heading,
        first_names=first.first_names,
    )


def _joined_scaling(schemas: Sequence[Schema]) -> dict[str, list[float]] | None:
    """Only if every shard has one: a shard without gaps has no means to fill new ones with."""
    scalings = [schema.scaling for schema in schemas if schema.scaling is not None]
    if len(scalings) < len(schemas):
        return None
    return {part: [value for s in scalings for value in s.get(part, s["mean"])] for part in scalings[0]}
