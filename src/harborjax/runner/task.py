"""What a worker is sent, and what it does with it."""

import pickle
import sys
import threading
from contextlib import ExitStack
from functools import lru_cache
from typing import NamedTuple

import cloudpickle
import jax
import numpy as np

from harborjax._version import source_digest
from harborjax.compute.process import dispatch_inline
from harborjax.errors import InputError, RunError
from harborjax.runner import chunks, store
from harborjax.runner.chunks import Manifest
from harborjax.runner.location import Place
from harborjax.study import provenance
from harborjax.study.definition import functions_in
from harborjax.study.model_files import is_installed
from harborjax.study.plan import Plan

_LOADING = threading.Lock()


class Destination(NamedTuple):
    place: Place
    manifest: Manifest


class Shipment(NamedTuple):
    # Bytes, opened inside the task: a failed import there is an error, and not a dead worker.
    definition: bytes
    code_digest: str
    source_digest: str
    destination: Destination | None
    device: str


def pack(plan: Plan) -> bytes:
    """The definition, with the user's own modules by value since workers may not have them."""
    names = {getattr(each, "__module__", "") for each in functions_in(plan.definition.data)}
    with ExitStack() as stack:
        for name in names - {"__main__", *cloudpickle.list_registry_pickle_by_value()}:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and not is_installed(file):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(plan.definition)
        except (TypeError, pickle.PicklingError) as error:
            problem = f"cannot be sent to workers ({error}). Put it in a file, or use workers=1."
            raise InputError("model", problem) from None


def compute_block(
    plan: Plan, block: int, destination: Destination | None, device: str
) -> dict[str, np.ndarray] | None:
    """Compute a block, and write it if there is a store. Doing so twice does no harm."""
    results = plan.evaluate(block, device)
    if destination is None:
        return results
    encoded = chunks.encode_block(plan, results)
    _require_store(destination)
    chunks.write_block(*destination, block, encoded)
    return None


def run_block(shipment: Shipment, block: int | None) -> dict[str, np.ndarray] | str | None:
    """On a worker: a block's results, or the reason why this worker cannot compute any."""
    dispatch_inline()
    try:
        if block is None:
            _require_source(shipment.source_digest)
            _require_device(shipment.device)
            _require_store(shipment.destination)
            return None
        with _LOADING:
            plan = _unpack(shipment.definition, shipment.code_digest, shipment.source_digest)
        _require_device(shipment.device)
        return compute_block(plan, block, shipment.destination, shipment.device)
    except RunError as error:
        return str(error)


def _require_source(digest: str) -> None:
    if source_digest() != digest:
        raise RunError(
            "A worker has another build of harborjax. Give all the same one; after an upgrade, "
            "restart the workers and this program."
        )


def _require_device(device: str) -> None:
    try:
        jax.devices(device)
    except RuntimeError:
        raise RunError(f"A worker has no {device.upper()} that JAX can use.") from None


def _require_store(destination: Destination | None) -> None:
    if destination and not store.is_claimed_for(*destination):
        raise RunError(
            f"A worker cannot see this study's store at {destination.place.name}. Choose an --out "
            "that all workers share, and that no other study is writing to."
        )


@lru_cache(maxsize=4)
def _unpack(definition: bytes, code_digest: str, harborjax_digest: str) -> Plan:
    _require_source(harborjax_digest)
    try:
        plan = Plan(pickle.loads(definition))
    except (ImportError, InputError) as error:
        raise RunError(f"A worker cannot load the study: {error}") from None
    if provenance.code_digest(plan) != code_digest:
        raise RunError(
            "A worker has other code for the model, or another JAX. Restart or update it."
        )
    return plan
