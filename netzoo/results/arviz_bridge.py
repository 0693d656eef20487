"""Every call into ArviZ, with the differences between its 0.23 and 1.x releases."""

import warnings
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr


@cache
def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        # 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def container(groups: dict[str, xr.Dataset]) -> Any:
    """The groups in the installed ArviZ's own container."""
    az = _arviz()
    return az.InferenceData(**groups) if az.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def ess_and_r_hat(trace: np.ndarray) -> tuple[float, float]:
    """Bulk ESS and rank-normalised split R-hat of a (chain, draw) array; NaN if it is too short."""
    az, half = _arviz(), trace.shape[1] // 2
    # R-hat needs two chains: a single one is compared with itself.
    compared = trace if len(trace) > 1 else trace[0, : 2 * half].reshape(2, half)
    if compared.shape[1] < 4:
        return np.nan, np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About stuck chains and short runs, which the verdict reports.
        return float(az.ess(trace, method="bulk")), float(az.rhat(compared))


def loo(idata: Any) -> Any:
    """ArviZ's PSIS-LOO result, with its pointwise values."""
    return _arviz().loo(idata, pointwise=True)
