"""What the benchmarks share: one core, fresh processes, R, and one measure of efficiency."""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np


def use_one_core() -> None:
    """Confine this process and its children to one core. Call it before JAX starts."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    else:
        print("This system cannot pin a process to one core, so the figures may use several.")


def machine() -> str:
    """The processor and the versions that decide speed."""
    import jax

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, Python {platform.python_version()}, JAX {jax.__version__}"


def smallest_ess(traces: Mapping[str, np.ndarray]) -> tuple[float, str]:
    """The smallest bulk ESS among (chain, draw) arrays, and whose it is."""
    import arviz as az

    return min((float(az.ess(trace, method="bulk")), name) for name, trace in traces.items())


def has_r_package(name: str) -> bool:
    """Whether R is installed with that package."""
    command = ["Rscript", "-e", f"library({name})"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def in_fresh_process(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """The result of a script's function, called in a new interpreter, and that one's peak memory in GB."""
    path = Path(function.__code__.co_filename).resolve()
    code = (
        f"import json, resource, sys; sys.path.insert(0, {str(path.parent)!r}); "
        f"import {path.stem} as script; result = script.{function.__name__}(*json.loads(sys.argv[1])); "
        "print(json.dumps([result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))"
    )
    command = [sys.executable, "-c", code, json.dumps(args)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    result, peak = json.loads(output.splitlines()[-1])
    return result, peak * (1 if sys.platform == "darwin" else 1024) / 1e9
