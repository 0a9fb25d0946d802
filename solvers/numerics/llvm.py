"""Names for what Numba hands to code that emits LLVM. Neither it nor llvmlite ships types."""

from collections.abc import Sequence
from typing import Any, TypeAlias

Context: TypeAlias = Any  # Numba's target context
Builder: TypeAlias = Any  # llvmlite's IRBuilder
Module: TypeAlias = Any  # of LLVM code, parsed
Signature: TypeAlias = Any  # of the call, in Numba's types
Kind: TypeAlias = Any  # a type of Numba's or LLVM's
Value: TypeAlias = Any  # an LLVM value
Values: TypeAlias = Sequence[Value]
