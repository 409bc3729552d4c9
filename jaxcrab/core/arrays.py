"""The array type of a module's leaves."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from jaxtyping import Array

# Leaves are NumPy arrays on the host, where editing them compiles nothing, and JAX arrays inside
# a program. A type checker cannot follow which, and takes their products for NumPy's.
if TYPE_CHECKING:
    Leaf: TypeAlias = Any
else:
    Leaf = np.ndarray | Array
