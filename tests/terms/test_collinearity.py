import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import netzoo as nz
from netzoo.terms import parse
from netzoo.terms.collinearity import collinear
from netzoo.terms.design import Covariate, covariates

N = 30
X, Y = np.random.default_rng(0).normal(size=(2, N))
SIDE = np.arange(N) % 2
SAME_SIDE = (SIDE[:, None] == SIDE) & ~np.eye(N, dtype=bool)


def network(**options):
    attrs = {"x": X, "y": Y, "side": SIDE, "constant": np.full(N, 0.1), "year": 2020 + SIDE}
    attrs |= {"huge": 1e200 * X, "tiny": 1e-200 * Y, "time": 1.7e9 + X, "near": X + 1e-3 * Y}
    attrs |= {"double": 2e4 * X, "shifted": X + 1990}
    dyad_attrs = {"sum": X[:, None] + X}
    return nz.Network(np.zeros((N, N)), directed=True, node_attrs=attrs, dyad_attrs=dyad_attrs, **options)


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("nodecov('constant')", "intercept and nodecov.constant"),
        ("nodecov('x') + absdiff('y') + nodecov('double')", "nodecov.x and nodecov.double"),
        ("nodecov('x') + nodecov('shifted')", "intercept, nodecov.x and nodecov.shifted"),
        ("nodeocov('x') + nodeicov('x') + nodecov('x')", "nodeocov.x, nodeicov.x and nodecov.x"),
        ("nodecov('y') + edgecov('sum') + nodecov('x')", "edgecov.sum and nodecov.x"),
        ("nodefactor('side', levels=TRUE)", "intercept, nodefactor.side.0 and nodefactor.side.1"),
        ("nodematch('side') + absdiff('year')", "intercept, nodematch.side and absdiff.year"),
    ],
)
def test_names_exactly_the_collinear_terms(formula, named):
    with pytest.raises(nz.InputError, match=f"^{named} are collinear"):
        covariates(parse(formula), network())


@pytest.mark.parametrize(
    "formula",
    [
        "nodecov('year') + nodecov('double')",
        "nodecov('huge') + nodecov('tiny') + absdiff('huge')",
        "nodeocov('time') + nodeicov('time')",
        "nodecov('x') + nodecov('near')",
    ],
)
@pytest.mark.parametrize("intercept", [True, False])
def test_scale_and_origin_raise_no_false_alarm(formula, intercept):
    terms = parse(formula)
    assert len(covariates(terms, network(), intercept=intercept)) == len(terms) + intercept


def test_without_an_intercept_one_constant_is_allowed():
    every_level = "nodefactor('side', levels=TRUE)"
    assert len(covariates(parse(every_level), network(), intercept=False)) == 2
    with pytest.raises(nz.InputError, match="side.1 and nodecov.constant are collinear"):
        covariates(parse([every_level, "nodecov('constant')"]), network(), intercept=False)


def test_impossible_pairs_do_not_count_but_unobserved_ones_do():
    terms = parse("nodefactor('side')")
    assert len(covariates(terms, network(unobserved=SAME_SIDE))) == 2
    with pytest.raises(nz.InputError, match="intercept and nodefactor.side.1 are collinear"):
        covariates(terms, network(impossible=SAME_SIDE))


@settings(max_examples=200, deadline=None)
@given(seed=st.integers(0, 2**32), size=st.integers(1, 6), n=st.integers(3, 5))
def test_agrees_with_the_rank_of_the_full_design(seed, size, n):
    rng = np.random.default_rng(seed)
    possible = (rng.random((n, n)) < 0.6) & ~np.eye(n, dtype=bool)
    possible[0, 1] = True
    design = []
    for _ in range(size):
        parts = [rng.integers(2, size=shape).astype(float) for shape in (n, n, (n, n))]
        present = rng.permutation([True, *(rng.random(2) < 0.3)])
        design.append(
            Covariate("x", *(part if on else None for part, on in zip(parts, present, strict=True)))
        )
    full = np.column_stack([covariate.dense()[possible] for covariate in design])
    found = collinear(design, sparse.csr_array(~possible & ~np.eye(n, dtype=bool)))
    assert bool(found) == (np.linalg.matrix_rank(full) < size)
    if found:
        assert np.linalg.matrix_rank(full[:, found]) < len(found)


def test_node_terms_need_no_matrix_of_pairs():
    n = 2000
    attrs = {"x": np.sqrt(np.arange(n)), "group": np.arange(n) % 10}
    net = nz.Network(sparse.csr_array((n, n)), directed=True, node_attrs=attrs)
    tracemalloc.start()
    try:
        covariates(parse("nodecov('x') + nodeofactor('group') + nodeifactor('group')"), net)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n


def test_a_dependence_is_found_across_blocks_of_rows():
    n = 1200
    attrs = {"x": np.sqrt(np.arange(n)), "side": np.arange(n) % 2}
    net = nz.Network(sparse.csr_array((n, n)), directed=False, node_attrs=attrs)
    with pytest.raises(
        nz.InputError, match="^intercept, nodematch.side.0, nodematch.side.1 and nodecov.side"
    ):
        covariates(parse("absdiff('x') + nodematch('side', diff=TRUE) + nodecov('side')"), net)
