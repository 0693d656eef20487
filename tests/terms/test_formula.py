import dataclasses
import pickle

import numpy as np
import pytest

import netzoo as nz
from netzoo.terms import absdiff, edgecov, nodecov, nodefactor, nodeicov, nodematch, nodeocov, parse
from netzoo.terms.formula import VOCABULARY

WRITTEN = [
    "nodecov('age')",
    'nodeocov("it\'s + more")',
    "nodeicov('âge')",
    "nodefactor('office')",
    "nodefactor('office', levels=None)",
    "nodeofactor('office', levels=['a', 'b'])",
    "nodeifactor('office', levels=[-1, -3])",
    "nodematch('office', diff=True, levels='a')",
    "absdiff('age', pow=0.5)",
    "edgecov('distance')",
    "edges",
    "kstar([2, 3])",
    "gwesp(0.5, type='ITP')",
    "offset(degree([0, 1]), [-1.0, 2.0])",
]


def test_terms_print_as_written_and_parse_back():
    terms = parse(" + ".join(WRITTEN))
    assert [str(term) for term in terms] == [repr(term) for term in terms] == WRITTEN
    assert pickle.loads(pickle.dumps(terms)) == terms


def test_every_way_to_give_a_formula():
    terms = (nodecov("x"), nodematch("g", diff=True))
    assert parse(' ~ nodecov("x") + nodematch("g", TRUE)') == terms
    assert parse("[nz.terms.nodecov(attr='x'), nodematch('g', diff=True)]") == terms
    assert parse(["nodecov('x')", terms[1]]) == parse(terms) == terms
    assert parse(terms[0]) == terms[:1]
    assert parse(None) == parse("") == parse([]) == ()


def test_terms_are_immutable_values():
    assert len({nodecov("x"), nodecov("x"), nodeocov("x"), nodeicov("x")}) == 3
    assert len({nodefactor("g", levels=[2, 3]), nodefactor("g", levels=np.array([2, 3]))}) == 1
    assert nodefactor("g", levels=True) == nodefactor("g", levels=None) != nodefactor("g", levels=1)
    assert str(absdiff(np.str_("x"), pow=np.float64(2))) == "absdiff('x', pow=2)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        nodecov("x").attr = "y"


def test_the_spellings_of_r():
    assert parse("degree(0:2) + kstar(c(2, 4:5))") == parse("degree([0, 1, 2]) + kstar([2, 4, 5])")
    assert parse("gwesp(0.5, fixed=TRUE) + gwdegree(0, T)") == parse("gwesp(decay=0.5) + gwdegree(0.0)")
    assert parse("nodecov('1:3')") == (nodecov("1:3"),)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("edges + nodecov('x')", "intercept is added automatically"),
        ("mutual", "mutual depends on other ties"),
        ("gwesp(0.5, fixed=TRUE)", r"gwesp\(0.5\) depends on other ties"),
        ("offset(nodecov('x'), 1)", "Only an ERGM"),
    ],
)
def test_ame_refuses_the_terms_of_an_ergm(spec, message):
    with pytest.raises(nz.InputError, match=message):
        nz.AME(spec)


def test_the_vocabulary_is_the_exported_terms():
    others = {"Statistic", "Term", "parse", "statistics"}
    assert {name for name in VOCABULARY if "." not in name} == set(nz.terms.__all__) - others


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nodemach('g')", "Unknown term 'nodemach'. Did you mean 'nodematch'"),
        ("gwesp(0.5, fixed=FALSE)", "fixed=False: the decay is never estimated"),
        ("gwesp", "missing a required argument: 'decay'"),
        ("gwdegree(-1)", "decay from 0"),
        ("esp(1, type='RTP')", "no type 'RTP'"),
        ("kstar(0)", "at least 1"),
        ("degree(1.5)", "whole numbers"),
        ("offset(edges, -Inf)", "impossible="),
        ("offset(edges + mutual, 1)", "one term"),
        ("balance", "not built in"),
        ("nodecov(age)", "put it in quotes"),
        ("nodecov(degree)", "put it in quotes"),
        ("nodecov", "missing a required argument"),
        ("nodecov(3)", "name of one attribute"),
        ("nodematch('g', dif=True)", "Did you mean 'diff'"),
        ("nodematch('g', 'h')", "diff=True or diff=False"),
        ("absdiff('x', pow=0)", "positive number"),
        ("absdiff('x', pow=1e999)", "positive number"),
        ("nodefactor('g', levels=0)", "counted from 1"),
        ("nodefactor('g', levels=c(1, -2))", "cannot use levels"),
        ("nodefactor('g', levels=[])", "cannot use levels"),
        ("'age'", "'age' is not a term"),
        (2, "2 is not a term"),
        ([nodecov], "nodecov is not a term"),
    ],
)
def test_refusals(spec, message):
    with pytest.raises(nz.InputError, match=message):
        parse(spec)


def test_edgecov_takes_a_name_and_not_a_matrix():
    with pytest.raises(nz.InputError, match="name of one attribute"):
        edgecov(np.eye(3))
