import math

import numpy as np
import pytest

from monitor.base.formula import parse

A, B = 7.0, 2.0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{a} - {b}", 5),
        ("-{a}^2 + 2*{b}**3", -33),
        ("2^{b}^3 / { a }", 256 / 7),
        ("({a} - {b}) / LN({a} / {b})", 5 / math.log(3.5)),
        ("max(sqrt({a}), abs(-{b})) + min({a}, 1e1) * exp(0) - log10(.01)", math.sqrt(7) + 9),
        ("{a}\n + 007", 14),
    ],
)
def test_the_arithmetic_is_that_of_a_calculator(text, expected):
    assert parse(text)({"a": np.array([A]), "b": np.array([B])}) == pytest.approx([expected])


def test_a_tag_may_be_called_anything():
    tags = ["Kühler/Δp (bar)", "x0", "sqrt", "1 + 1"]
    formula = parse(" + ".join(f"{{{tag}}}" for tag in tags))
    assert formula({tag: np.array([10.0**n]) for n, tag in enumerate(tags)}) == [1111]


@pytest.mark.parametrize(
    ("text", "a"),
    [
        ("{a}^0", np.nan),
        ("max({a}, 1)", np.nan),
        ("1/{a}", 0),
        ("sqrt({a})", -1),
        ("{a}^9^9^9", 9),
        ("1/{a}", np.inf),
    ],
)
def test_a_bad_operand_or_an_impossible_result_gives_a_bad_value(text, a):
    assert np.isnan(parse(text)({"a": np.array([a], float)})).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{a} - TI101", r"character 7 .* braces: \{TI101\}"),
        ("{a} + {b", "character 7 .* braces go in pairs"),
        ("{a} + {}", "character 7 .* braces go in pairs"),
        ("{long name} * / {b}", "character 15 .* missing"),
        ("{a} {b}", "character 5 .* missing"),
        ("{a} +", "at its end, a value"),
        ("2 * ({a} + 1", "character 5 .* bracket has no partner"),
        ("{a} * 0,5", "character 9 .* point"),
        ("{a} + sqr({b})", "character 7 .* Did you mean 'sqrt'"),
        ("log({a})", "ln or log10"),
        ("1 + max({a})", "character 5 .* max takes two values"),
        ("sqrt + {a}", "needs round brackets"),
        ("{a}(2)", "character 1 .* missing"),
        ("{a} > 3", "character 5 .* not arithmetic"),
        ("{a}.real", "character 4 .* not arithmetic"),
        ("{a} * 1e999", "too large"),
        ("1 + 2", "uses no tag"),
        ("", "uses no tag"),
        ("{a}" + " " * 1000, "limit is 1,000"),
        ("+".join(f"{{t{n}}}" for n in range(33)), "limit is 32"),
        ("-" * 900 + "{a}", "more than 64 operations"),
        ("(" * 300 + "{a}" + ")" * 300, "character 65 .* more than 64 operations"),
        ("{a}" + "^2" * 490, "more than 64 operations"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_given_with_its_position(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)
