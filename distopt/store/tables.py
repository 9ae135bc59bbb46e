"""The columns of runs.parquet and of the evaluation log."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distopt.core.evaluation import canonical_json
from distopt.store.files import replacing
from distopt.store.folder import FORMAT

EVALUATIONS = pa.schema(
    {
        "search": pa.string(),
        "run": pa.int64(),
        "point": pa.int64(),
        "island": pa.int64(),
        "step": pa.int64(),
        "objective": pa.float64(),
        "feasible": pa.bool_(),
        "best": pa.float64(),
        "accepted": pa.bool_(),
        "source": pa.string(),
        "seconds": pa.float64(),
        "elapsed": pa.float64(),
        "solution": pa.string(),
        "error": pa.string(),
        "objectives": pa.list_(pa.float64()),
        "excess": pa.float64(),
        "metrics": pa.string(),
    }
)

RUNS = pa.schema(
    {
        "search": pa.string(),
        "run": pa.int64(),
        "point": pa.int64(),
        "seed": pa.int64(),
        "objective": pa.float64(),
        "feasible": pa.bool_(),
        "solution": pa.string(),
        "metrics": pa.string(),
        "bound": pa.float64(),
        "evaluations": pa.int64(),
        "simulations": pa.int64(),
        "cache_hits": pa.int64(),
        "screened": pa.int64(),
        "seconds": pa.float64(),
        "status": pa.string(),
        "error": pa.string(),
    }
)


def table_of(rows: Sequence[Sequence[Any]], schema: pa.Schema) -> pa.Table:
    columns = list(zip(*rows, strict=True)) or [() for _ in schema]
    return pa.table(
        [pa.array(c, f.type) for c, f in zip(columns, schema, strict=True)], schema=schema
    )


def write_table(path: Path, table: pa.Table) -> None:
    write_tables(path, iter([table]))


def write_tables(path: Path, tables: Iterator[pa.Table]) -> None:
    """One file from one or more tables of the same columns, of which one is held at a time."""
    first = next(tables)
    schema = first.schema.with_metadata({"distopt_format": str(FORMAT)})
    with replacing(path) as scratch, pq.ParquetWriter(scratch, schema, compression="zstd") as file:
        for table in chain([first], tables):
            file.write_table(table)


def with_factors(runs: pa.Table, factors: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Add a column for each swept factor. Lists, and levels of mixed types, are JSON text."""
    for key in factors[0]:
        levels = [point[key] for point in factors]
        types = {type(level) for level in levels}
        if not (types <= {int, float} or types in ({str}, {bool})):
            levels = [each if isinstance(each, str) else canonical_json(each) for each in levels]
        name = f"job.{key}" if key in RUNS.names else key
        runs = runs.append_column(name, pa.array(levels).take(runs["point"]))
    return runs
