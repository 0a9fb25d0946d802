# mypy: disable-error-code="attr-defined"
"""Turns one typed function into LLVM code, and writes less of it than Numba would.

Our functions pass around tuples of hundreds of fields. Numba would take those apart at each call,
and copy them through the stack at each variable, for LLVM to undo.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from numba.core import cgutils, ir, lowering, types
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs, must_use_alloca

from .llvm import Builder, Context, Kind, Value, Values


def is_passed(kind: Kind) -> bool:
    """A default value is part of the function instead."""
    return not isinstance(kind, types.Omitted)


class _WholeArguments:
    """In place of Numba's `ArgPacker`: an argument is one LLVM value, however many its fields."""

    def __init__(self, context: Context, kinds: Sequence[Kind]) -> None:
        self._context, self._kinds = context, kinds
        self.argument_types = [context.get_value_type(kind) for kind in kinds if is_passed(kind)]

    def as_arguments(self, builder: Builder, values: Values) -> Values:
        arguments = []
        for kind, value in zip(self._kinds, values, strict=True):
            if isinstance(kind, types.StarArgUniTuple):  # Numba gives it another LLVM type
                members = cgutils.unpack_tuple(builder, value, len(kind))
                arguments.append(self._context.make_tuple(builder, kind, members))
            elif is_passed(kind):
                arguments.append(value)
        return arguments

    def from_arguments(self, builder: Builder, arguments: Values) -> Values:
        remaining = iter(arguments)
        return [next(remaining) if is_passed(kind) else None for kind in self._kinds]

    def assign_names(self, arguments: Values, names: Sequence[str]) -> None:
        pass


def with_whole_arguments(context: Context) -> Context:
    """The context in which to declare or call one of our functions."""
    return context.subtarget(get_arg_packer=partial(_WholeArguments, context))


class Lowering(lowering.Lower):  # type: ignore[misc]
    """Without reference counting, a variable needs no deleting, and seldom a place on the stack."""

    context: Context

    def lower_normal_function(self, description: object) -> None:
        usual, self.context = self.context, with_whole_arguments(self.context)
        self.setup_function(description)
        self.extract_function_arguments()
        self.context = usual  # for its calls of functions that Numba compiles
        entry = self.lower_function_body()
        self.builder.position_at_end(entry)
        self.builder.branch(self.blkmap[self.firstblk])

    def emit_environment_object(self) -> None:
        """The rare code that calls Python declares it then."""

    def storevar(self, value: Value, name: str, argidx: int | None = None) -> None:
        if self.context.enable_nrt or name in self._singly_assigned_vars:
            super().storevar(value, name, argidx)
        else:
            self.builder.store(value, self.getvar(name))

    def _find_singly_assigned_variable(self) -> None:
        if self.context.enable_nrt:
            super()._find_singly_assigned_variable()
        else:
            self._singly_assigned_vars = _needing_no_stack(self.func_ir.blocks)
            self._blk_local_varmap: dict[str, Value] = {}


def _needing_no_stack(blocks: dict[int, ir.Block]) -> set[str]:
    """The variables that are assigned once, in a block that is run and lowered before any use."""
    homes = defaultdict[str, list[int]](list)
    for label, block in blocks.items():
        for assignment in block.find_insts(ir.Assign):
            homes[assignment.target.name].append(label)
    found = {name for name, labels in homes.items() if len(labels) == 1}
    found -= must_use_alloca(blocks)
    dominators = compute_cfg_from_blocks(blocks).dominators()
    for label, names in compute_use_defs(blocks).usemap.items():
        for name in names & found:
            if not (homes[name][0] < label and homes[name][0] in dominators.get(label, ())):
                found.remove(name)
    return found
