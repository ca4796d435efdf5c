"""Compile for an A100 with no GPU, and count what a program would ask of one.

Needs `pip install jax-cuda13-plugin==<jaxlib's version> nvidia-cuda-nvcc nvidia-cuda-runtime`,
and no driver. Import this before JAX is first used.
"""

import collections
import contextlib
import os
import re
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import jax
from jax.experimental import topologies

# The plugin lends its compiler, and opens no device. A cache would hide the time to compile.
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_enable_compilation_cache", False)

# NVIDIA's figures for an A100-SXM4-80GB.
A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 65535,
    "block_dim_limit_z": 65535,
    "registers_per_core_limit": 65536,
    "registers_per_block_limit": 65536,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 85_100_068_864,
    "memory_bandwidth": 2_039_040_000_000,
}
_NO_LAUNCH = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}


class Compiled(NamedTuple):
    text: str
    seconds: float  # Of processor time, to lower and compile.
    megabytes: float  # Of temporary arrays.


def compile_for_a100(function: Callable[..., Any], *arguments: Any) -> Compiled:
    """The optimised program, with each `while_loop` marked by the name of its body."""
    figures = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = (
        'platform_name: "CUDA" device_description_str: "NVIDIA A100-SXM4-80GB" '
        f"gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {figures} }}"
    )
    gpu = topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1")
    place = jax.sharding.SingleDeviceSharding(gpu.devices[0])
    shapes = jax.tree.map(
        lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=place), arguments
    )
    started = _processor_seconds()
    with _named_loops(None):
        lowered = jax.jit(function).lower(*shapes)
    compiled = lowered.compile({"xla_gpu_autotune_level": 0})
    memory = compiled.memory_analysis().temp_size_in_bytes / 1e6
    return Compiled(compiled.as_text(), _processor_seconds() - started, memory)


def _processor_seconds() -> float:
    """Includes ptxas, which is a process of its own."""
    return time.process_time() + sum(os.times()[2:4])


def count_trips(function: Callable[..., Any], *arguments: Any) -> collections.Counter[str]:
    """Run on the CPU, and count how often each `while_loop` body runs for the batch as a whole."""
    trips: collections.Counter[str] = collections.Counter()
    quick = {"xla_backend_optimization_level": 0}
    with _named_loops(trips):
        jax.block_until_ready(jax.jit(function, compiler_options=quick)(*arguments))
    jax.effects_barrier()
    return trips


@contextlib.contextmanager
def _named_loops(trips: collections.Counter[str] | None) -> Iterator[None]:
    original = jax.lax.while_loop

    def while_loop(condition: Any, body: Any, start: Any) -> Any:
        name = "loop_" + re.sub(r"\W+", "_", f"{body.__module__}.{body.__qualname__}")

        def counted(state: Any) -> Any:
            if trips is not None:
                jax.debug.callback(lambda: trips.update([name]))
            return body(state)

        with jax.named_scope(name):
            return original(condition, counted, start)

    jax.clear_caches()
    engine = mock.patch("jaxvarma._engine.on_jax.while_loop", while_loop)
    with engine, mock.patch.object(jax.lax, "while_loop", while_loop):
        yield


class Cost(NamedTuple):
    launches: collections.Counter[str]  # By the innermost jitted function or loop.
    waits: float


def count_launches(program: str, trips: collections.Counter[str]) -> Cost:
    """Every fusion, copy and custom call is a launch. The host waits at every branch, and at every
    test of a loop whose length is not known. Fall-backs are not taken; other branches all are.
    The coupling kernel counts as one launch, a copy of its flags, and a wait for them.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) [^\n]*\{\n(.*?)^\}", program, re.M | re.S))
    launches: collections.Counter[Any] = collections.Counter()
    waits, left = 0.0, trips.copy()

    def visit(computation: str, times: float) -> None:
        nonlocal waits
        for line in bodies[computation].splitlines():
            operation = _find(r" ([a-z][a-z-]*)\(", line.partition(" = ")[2])
            scope = _find(r'op_name="([^"]*)"', line)
            if operation == "while":
                if known := _find(r'"known_trip_count":\{"n":"(\d+)"', line):
                    turns = times * int(known)
                else:
                    # A loop that stands in several places is charged all its trips at the first.
                    name = _find(r"(loop_\w+)\)*/while$", scope)
                    if not name:
                        raise ValueError(f"The trips of this loop were not counted: {scope}")
                    turns = left.pop(name, 0)
                    waits += turns + times
                    visit(_find(r"condition=(%[\w.-]+)", line), turns + times)
                visit(_find(r"body=(%[\w.-]+)", line), turns)
            elif operation == "conditional":
                waits += times
                branches = _find(r"branch_computations=\{([^}]*)", line).split(", ")
                if "false_computation" in line:
                    branches = sorted(re.findall(r"(?:false|true)_computation=%[\w.-]+", line))
                    branches = [branch.partition("=")[2] for branch in branches]
                for branch in branches[:1] if re.search(r"fall_back\)*/cond$", scope) else branches:
                    visit(branch, times)
            elif operation == "call":
                visit(_find(r"to_apply=(%[\w.-]+)", line), times)
            elif operation not in _NO_LAUNCH and not operation.endswith("-done"):
                places = re.findall(r"jit\((\w+)\)|(loop_\w+)", scope) or [("other",)]
                if 'custom_call_target="jaxvarma_cuda' in line:
                    launches["the kernel's flags"] += times
                    waits += times
                launches["".join(places[-1])] += times

    visit(_find(r"ENTRY (%\S+)", program), 1)
    return Cost(launches, waits)


def _find(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    return found[1] if found else ""
