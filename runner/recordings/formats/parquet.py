"""Parquet files, through pyarrow."""

import io

from ..limits import MAX_BYTES, check_bytes, check_shape
from ..table import Options, RawTable
from .extras import extra_library
from .frames import read_frame


def read_parquet(raw: bytes, options: Options) -> list[RawTable]:
    with extra_library("pyarrow.parquet", "a Parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        check_bytes(sum(group.total_byte_size for group in groups), MAX_BYTES, "unpacked, it")
        return [read_frame(file.read().to_pandas(strings_to_categorical=True), options)]
