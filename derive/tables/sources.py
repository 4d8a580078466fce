"""From whatever holds the data to a Table."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from derive.files import folder
from derive.tables.summary import read_summary
from derive.tables.table import Reading, Table


def read_table(data: Any, reading: Reading) -> Table:
    if not isinstance(data, str | PathLike):
        return Table("the data", {name: np.asarray(data[name]) for name in data})
    if str(data).startswith("example:"):
        data = folder("examples") / str(data).removeprefix("example:")
    if Path(data).suffix == ".toml":
        return read_summary(Path(data))
    import pandas as pd

    frame = pd.read_csv(data, float_precision="round_trip")
    return Table(str(data), {name: frame[name].to_numpy() for name in frame})
