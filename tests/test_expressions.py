import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netzoo import InputError
from netzoo.core.expressions import parse_expression, qualified


def normal(loc=0, scale=1):
    if scale <= 0:
        raise ValueError("the scale\nmust be positive")
    return ("normal", loc, scale)


VOCABULARY = {"box": lambda item: [item], **qualified({"Normal": normal}, "dist")}


def read(text):
    return parse_expression(text, VOCABULARY, noun="word", refusals={"edges": "No edges here."})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("  -2.5e3 ", -2500.0),
        ("'a + b'", "a + b"),
        ("[1, (+2, None), c('x', TRUE, F, NULL)]", [1, (2, None), ["x", True, False, None]]),
        ("Normal", ("normal", 0, 1)),
        ("box(dist.Normal(-1, scale=2))", [("normal", -1, 2)]),
        ("box(1) + (box(2) + box(3))", ([1], [2], [3])),
        ("box(1) +  # why\n  box(2)\n + box(3)", ([1], [2], [3])),
        (r"'a\d'", "a\\d"),
    ],
)
def test_reads(text, expected):
    assert read(text) == expected


def test_arguments_can_have_a_vocabulary_of_their_own():
    outer, inner = {"box": VOCABULARY["box"]}, {"Normal": normal}
    assert parse_expression("box([Normal(2)])", outer, arguments=inner) == [[("normal", 2, 1)]]
    for text in ("Normal(2)", "box(box(1))"):
        with pytest.raises(InputError, match="Unknown name"):
            parse_expression(text, outer, arguments=inner)


def test_a_long_sum_is_not_deep_nesting():
    assert len(read(" + ".join(["box(1)"] * 400))) == 400


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Nromal(1)", "Unknown word 'Nromal'. Did you mean 'Normal'"),
        ("dist.normal(1)", "Did you mean 'dist.Normal'"),
        ("edges + box(1)", "No edges here"),
        ("box(age)", "put it in quotes"),
        ("Normal(scal=2)", "no option 'scal'. Did you mean 'scale'"),
        ("Normal(loc=1, loc=2)", "loc"),
        ("Normal(1, 2, 3)", "too many positional"),
        ("box()", "missing a required argument"),
        ("Normal(0, -1)", "Bad arguments to Normal: the scale must be positive"),
        ("box(1", "never closed"),
        ("box(1) +", "Cannot read"),
        ("box('\0')", "null bytes"),
        ("1 + 2", "sums of calls"),
        ("box(" * 50 + "1" + ")" * 50, "nested too deeply"),
        ("[" * 5000, "nested"),
        ("-" * 5000 + "1", "Cannot read"),
        ("1" + "*1" * 900, "Cannot read"),
        ("box(1)" * 9000, "longer than"),
    ],
    ids=lambda value: ascii(value[:25]),
)
def test_refuses_in_one_line(text, message):
    with pytest.raises(InputError, match=message) as error:
        read(text)
    assert "\n" not in str(error.value)
    assert len(str(error.value)) < 250


@pytest.mark.parametrize(
    "template",
    [
        "open({path}, 'w')",
        "box(open({path}, 'w'))",
        "__import__('pathlib').Path({path}).touch()",
        "(lambda: open({path}, 'w'))()",
        "[open({path}, 'w') for _ in [1]]",
        "box(**{{'item': {path}}})",
        "box(*[{path}])",
        "box.__globals__",
        "box({path})[0]",
        'f"{{open({path}, chr(119))}}"',
    ],
)
def test_python_is_never_run(template, tmp_path):
    with pytest.raises(InputError):
        read(template.format(path=repr(str(tmp_path / "made"))))
    assert not list(tmp_path.iterdir())


@given(st.lists(st.sampled_from([*"()[],=+-*.~'1 \n", "box", "Normal", "dist", "c", "TRUE"])).map("".join))
def test_any_text_gives_plain_data_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert isinstance(read(text), list | tuple | str | int | float)
