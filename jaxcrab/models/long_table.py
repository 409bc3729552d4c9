"""Arrays as tidy tables."""

from typing import Any

import numpy as np
import pandas as pd


def long_table(keep: Any = True, **columns: Any) -> pd.DataFrame:
    """One row for each element, where ``keep`` is true, of columns broadcast against each other."""
    kept, *arrays = np.broadcast_arrays(keep, *columns.values())
    return pd.DataFrame({name: array[kept] for name, array in zip(columns, arrays, strict=True)})
