"""Time and memory of two default fits, each in a new process: python inference/ergm_scaling.py"""

import time

import harness
import numpy as np

STERGM_TERMS = "edges + gwesp(0.5) + gwdegree(0.5)"
ERGM_TERMS = "edges + nodematch('group') + gwesp(0.5)"
TRUTH = (-7.0, 2.0, 1.0)


def ucla() -> str:
    import netzoo as nz

    return repr(nz.STERGM(STERGM_TERMS, STERGM_TERMS).fit(nz.datasets.load("ucla_1"), progress=False))


def thousand_nodes() -> str:
    """The network is drawn from the model, which the time includes."""
    import netzoo as nz

    nodes = nz.Network(np.zeros((1000, 1000)), node_attrs={"group": np.arange(1000) % 5})
    model = nz.ERGM(ERGM_TERMS)
    fit = model.fit(model.simulate(nodes, coef=TRUTH), progress=False)
    return f"{fit}\ndrawn at {TRUTH}\n{fit.diagnostics['auxiliary'].to_string()}"


def main() -> None:
    print(harness.machine())
    for function in (ucla, thousand_nodes):
        start = time.perf_counter()
        report, peak = harness.in_fresh_process(function)
        print(
            f"{report}\nIn all {time.perf_counter() - start:.0f} s, with a peak of {peak:.2f} GB\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
