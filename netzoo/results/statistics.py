"""Statistics of a network that a fitted model should reproduce."""

import numpy as np

from netzoo.data import Network


def dependence_statistics(net: Network) -> dict[str, float]:
    """Row, column, dyadic and triadic dependence.

    They are those of Hoff, "Additive and multiplicative effects network models".
    With E the centred sociomatrix, D the indicator of its observed cells and s their standard deviation:
    the standard deviations of the row and of the column means, cor(y_ij, y_ji), tr(EEE) / (tr(DDD) s³) and
    tr(EEᵀE) / (tr(DDᵀD) s³). An undirected network has only two that differ. What is undefined is NaN.
    """
    y = net.to_numpy()
    seen = ~(np.isnan(y) | net.impossible.toarray() | np.eye(len(y), dtype=bool))
    with np.errstate(invalid="ignore", divide="ignore"):
        e, d = np.where(seen, y - y[seen].sum() / seen.sum(), 0), seen.astype(float)
        cube = _sd(y[seen]) ** 3
        paths, possible = e @ e, d @ d
        rows = _sd(e.sum(axis=1) / d.sum(axis=1))
        transitive = np.vdot(paths, e) / (np.vdot(possible, d) * cube)
        if not net.directed:
            return {"sd_row_means": rows, "transitive": transitive}
        mutual = seen & seen.T
        both = np.where(mutual, e - e[mutual].sum() / mutual.sum(), 0)
        return {
            "sd_row_means": rows,
            "sd_column_means": _sd(e.sum(axis=0) / d.sum(axis=0)),
            "dyadic": np.vdot(both, both.T) / np.vdot(both, both),
            "cyclic": np.vdot(paths, e.T) / (np.vdot(possible, d.T) * cube),
            "transitive": transitive,
        }


def _sd(values: np.ndarray) -> float:
    values = values[~np.isnan(values)]
    return values.std(ddof=1) if len(values) > 1 else np.nan
