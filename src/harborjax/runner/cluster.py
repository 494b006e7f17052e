"""Dask clients for each kind of resource. Whatever is started here uses one-off TLS keys."""

import logging
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
import distributed
from distributed import Client, Nanny, Security, SpecCluster

from harborjax.errors import InputError, RunError
from harborjax.runner.resources import Resources, Scheduler, Slurm

# Dask's dashboard and its other web pages listen on every interface unless told otherwise.
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
_SETTINGS = {
    "distributed.deploy.lost-worker-timeout": "1h",
    "distributed.scheduler.allowed-failures": 10,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
# Dask's default hands freed memory back at once, and every block then faults it in again.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": 1 << 29, "MALLOC_MMAP_THRESHOLD_": 1 << 25}
_BEFORE_SPAWNING = {f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in _MALLOC.items()}
# A terminal sends Ctrl-C to the workers too, but it is for the driver to stop them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def client_for(resources: Resources, workers: int) -> Iterator[Client]:
    given = resources.client
    if isinstance(given, Client):
        yield given
        return
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if isinstance(given, Scheduler):
            yield stack.enter_context(_connect(given))
            return
        if given is None or isinstance(given, Slurm):
            stack.enter_context(dask.config.set(_SETTINGS | _BEFORE_SPAWNING))
            started = (
                _slurm(given, resources.device) if given else _local(workers, resources.device)
            )
            given = stack.enter_context(started)
        yield stack.enter_context(Client(given, set_as_default=False))


def worker_environments(workers: int, device: str) -> list[dict[str, str]]:
    """On GPUs, each worker sees one, and fails if it cannot use it."""
    if device == "cpu":
        return [{"JAX_PLATFORMS": "cpu", "PJRT_NPROC": "1"}] * workers
    visible = os.getenv("CUDA_VISIBLE_DEVICES") or ",".join(map(str, range(workers)))
    return [
        {"JAX_PLATFORMS": "cuda,cpu", "CUDA_VISIBLE_DEVICES": each}
        for each in visible.split(",")[:workers]
    ]


@contextmanager
def _local(workers: int, device: str) -> Iterator[SpecCluster]:
    """Single-threaded processes, on loopback only."""
    security = Security.temporary()
    network = {"host": "127.0.0.1", "protocol": "tls", "security": security} | _NO_DASHBOARD
    own = network | {"memory_limit": 0, "silence_logs": logging.CRITICAL}
    own |= {"nthreads": 1, "preload": [_IGNORE_CTRL_C]}
    environments = worker_environments(workers, device)
    members = [{"cls": Nanny, "options": own | {"env": env}} for env in environments]
    scheduler = {"cls": distributed.Scheduler, "options": network | {"port": 0}}
    with (
        _restoring_environment(),
        _hiding_main(),
        SpecCluster(dict(enumerate(members)), scheduler, security=security) as cluster,
    ):
        yield cluster


def _connect(given: Scheduler) -> Client:
    security = None
    if given.ca_file:
        keys = {"tls_client_cert": given.cert_file, "tls_client_key": given.key_file}
        security = Security(tls_ca_file=given.ca_file, require_encryption=True, **keys)
    try:
        return Client(given.address, security=security, set_as_default=False, timeout=15)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise RunError(f"The scheduler at {given.address} cannot be reached: {error}") from None


def slurm_options(given: Slurm, device: str) -> dict[str, Any]:
    """The arguments of dask-jobqueue's SLURMCluster."""
    gpu = device == "gpu"
    environment = {"JAX_PLATFORMS": "cuda,cpu"} if gpu else worker_environments(1, device)[0]
    network = {"interface": given.interface} if given.interface else {"host": "127.0.0.1"}
    # Workers leave before the job's time is up, so that the cluster can replace them.
    lifetime = [
        "--lifetime",
        f"{given.minutes * 54}s",
        "--lifetime-stagger",
        f"{given.minutes * 2}s",
    ]
    return {
        "queue": given.queue,
        "account": given.account,
        "cores": 1 if gpu else given.cores,
        "processes": 1 if gpu else given.cores,
        "job_cpu": given.cores,
        "memory": f"{given.cores * given.memory_per_core_gb:g}GiB",
        "walltime": f"{given.minutes // 60:02}:{given.minutes % 60:02}:00",
        "job_name": "harborjax",
        "python": shlex.quote(sys.executable),
        "log_directory": given.log_folder,
        "interface": given.interface,
        "job_extra_directives": [*given.directives, *["--gpus=1"] * gpu],
        "job_script_prologue": [*given.setup, *(f"export {k}={v}" for k, v in environment.items())],
        "worker_extra_args": [
            *lifetime,
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *([] if given.interface else ["--host", "127.0.0.1"]),
        ],
        "scheduler_options": network | _NO_DASHBOARD,
    }


@contextmanager
def _slurm(given: Slurm, device: str) -> Iterator[Any]:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError(
            "slurm", "needs dask-jobqueue. Install harborjax's extra `slurm`."
        ) from None
    if shutil.which("sbatch") is None:
        raise InputError("slurm", "needs the sbatch command. Run this on the cluster's login node.")
    options = slurm_options(given, device)
    Path(given.log_folder).mkdir(parents=True, exist_ok=True)
    # Jobs read the keys from a private folder beside their logs, which every node can see.
    with (
        tempfile.TemporaryDirectory(dir=given.log_folder) as keys,
        SLURMCluster(
            **options, security=Security.temporary(), shared_temp_directory=keys
        ) as cluster,
    ):
        try:
            cluster.scale(jobs=1)
            cluster.sync(cluster._correct_state)
        except RuntimeError as error:
            raise RunError(
                f"SLURM refused the job: {str(error).partition('stderr:')[2].strip()}"
            ) from None
        cluster.adapt(minimum_jobs=1, maximum_jobs=given.max_jobs, target_duration="1s")
        yield cluster


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """What goes wrong reaches the user as one message, and not as Dask's tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


@contextmanager
def _restoring_environment() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _hiding_main() -> Iterator[None]:
    """A spawned worker would run the user's script again, unless it cannot find it."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)
