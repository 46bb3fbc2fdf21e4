"""Says how a live run's saved rows are laid out, so that any later release can finish the run."""

import ast
from collections.abc import Mapping
from dataclasses import replace

from cabsig.stages.rows import Column, Table


def describe_layout(tables: Mapping[str, Table]) -> str:
    return repr({name: list(map(tuple, table.columns)) for name, table in tables.items()})


def tables_as_stored(layout: str, tables: Mapping[str, Table]) -> dict[str, Table]:
    """Those of today's tables that the layout has, with its columns."""
    stored = ast.literal_eval(layout)
    if isinstance(stored, list):
        stored = _from_version_1(stored[0], stored[1], tables)
    return {
        name: replace(tables[name], columns=tuple(Column(*column) for column in columns))
        for name, columns in stored.items()
        if name in tables
    }


def _from_version_1(
    row_types: dict[str, list[tuple[str, ...]]],
    words: dict[str, tuple[str, ...]],
    tables: Mapping[str, Table],
) -> dict[str, list[tuple[object, ...]]]:
    """It has numpy's description of each row, and no words for flags and patterns."""
    today = {(table.name, each.name): each for table in tables.values() for each in table.columns}
    return {
        table: [
            (
                name,
                (dtype, *shape[0]) if shape else dtype,
                words.get(name, today[table, name].words),
                today[table, name].holds,
            )
            for name, dtype, *shape in fields
        ]
        for table, fields in row_types.items()
    }
