"""Parquet tables."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from correncoder.io.file_contents import Channel, Contents
from correncoder.io.limits import check_size
from correncoder.io.typed_table import table_to_contents


def load(path: Path) -> Contents:
    about, schema = pq.read_metadata(path), pq.read_schema(path)
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    for column in range(about.num_columns):  # a column of lists has more values than rows
        check_size(sum(group.column(column).num_values for group in groups), len(schema))

    def batches(index: int | None) -> Iterator[pa.RecordBatch]:
        columns, rows = (None, 1000) if index is None else ([schema.names[index]], 1 << 14)
        with pq.ParquetFile(path) as file:
            yield from file.iter_batches(rows, columns=columns, use_threads=False)

    stated = {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in (schema.metadata or {}).items()
    }
    contents = table_to_contents(batches, stated | json.loads(stated.get("PANDAS_ATTRS", "{}")))
    # pandas stores an index of even whole numbers in the metadata, and not as a column.
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("name") is not None:
            steps = partial(np.arange, index["start"], index["stop"], index["step"], np.float64)
            contents.channels.append(Channel(str(index["name"]), steps))
    return contents
