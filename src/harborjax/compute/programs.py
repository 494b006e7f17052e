"""The identity of a lowered program: equal digests compute equal results."""

import hashlib
import io
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxlib.mlir import ir
from jaxlib.mlir.passmanager import PassManager


class Program(NamedTuple):
    digest: str
    operations: frozenset[str]
    # Whether it calls back into Python, whose code no digest can see.
    is_opaque: bool


def identify(lowered: jax.stages.Lowered) -> Program:
    """Digest the module's bytecode, and all that JAX keeps beside it.

    The module's text would not do: it is meant for debugging, and may leave constants out.
    """
    lowering: Any = lowered._lowering
    module: Any = lowered.compiler_ir("stablehlo")
    bytecode, operations = io.BytesIO(), set()

    def note(operation: Any) -> Any:
        operations.add(operation.name)
        return ir.WalkResult.ADVANCE

    with module.context:
        stripped = module.operation.clone(ip=False)
        PassManager.parse("builtin.module(strip-debuginfo)").run(stripped.operation)
        stripped.operation.write_bytecode(file=bytecode)
        stripped.operation.walk(note)
    digest = hashlib.sha256(bytecode.getvalue())
    # Large constants travel beside the module, and a stored executable holds its own copies.
    for constant in map(np.asarray, lowering.const_args):
        digest.update(f"{constant.dtype}{constant.shape}".encode() + constant.tobytes())
    # Unused arguments are pruned from the module, so equal modules can read different ones.
    arguments = [(each.shape, each.dtype) for each in jax.tree.leaves(lowered.args_info)]
    kept = sorted(lowering.compile_args["kept_var_idx"])
    digest.update(repr((arguments, kept, lowered.in_tree, lowered.out_tree)).encode())
    is_opaque = bool(lowering.compile_args.get("host_callbacks"))
    return Program(digest.hexdigest(), frozenset(operations), is_opaque)
