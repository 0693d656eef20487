"""graph-tool's side of sbm_speed.py: a request on standard input, and the answer on standard output."""

import json
import sys
import time
from typing import Any

SWEEPS = 50


def answer(request: dict[str, Any]) -> Any:
    try:
        import graph_tool
        from graph_tool import inference
    except ImportError:
        return None
    graph_tool.openmp_set_num_threads(1)
    graph = graph_tool.Graph(directed=request["directed"])
    graph.add_vertex(request["nodes"])
    graph.add_edge_list(request["edges"])
    if request["task"] == "updates":
        block = graph.new_vertex_property("int", vals=request["block"])
        state = inference.BlockState(graph, b=block, deg_corr=request["corrected"])
        start = time.process_time()
        state.gibbs_sweep(niter=SWEEPS)
        return (time.process_time() - start) / SWEEPS / request["nodes"] * 1e6
    found, number = [], request["number"]
    limits = {"B_min": number, "B_max": number} if number else {}
    for seed in request["seeds"]:
        graph_tool.seed_rng(seed + 1)  # Its seed 0 means the clock.
        start = time.process_time()
        state = inference.minimize_blockmodel_dl(
            graph, state_args={"deg_corr": True}, multilevel_mcmc_args=limits
        )
        found.append((state.get_blocks().a.tolist(), time.process_time() - start))
    return found


if __name__ == "__main__":
    print(json.dumps(answer(json.load(sys.stdin))))
