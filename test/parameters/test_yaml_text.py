import pytest

from agv_fbde_mpc.parameters.yaml_text import parse_plain_yaml, parse_yaml


@pytest.mark.parametrize("parse", [parse_yaml, parse_plain_yaml])
@pytest.mark.parametrize(
    "value",
    [
        "!!float ''",
        "!!bool maybe",
        "!!bool {=: maybe}",
        "!!int [1]",
        "!!map a",
        "!!set [a]",
        "!!timestamp soon",
        "2020-13-45",
        "1:" * 300 + "1.0",
        "1" * 1001,
    ],
    ids=lambda value: value[:20],
)
def test_a_value_that_cannot_be_built_is_refused_with_its_line(parse, value):
    with pytest.raises(ValueError, match="line 2: not valid YAML"):
        parse(f"a: 1\nb: {value}\n")


def test_a_fault_after_unicodes_line_breaks_has_its_line():
    with pytest.raises(ValueError, match="line 5: not valid YAML"):
        parse_yaml("a: 1" + "\u2028" * 4 + "b: ]")


def test_a_million_digits_and_a_letter_are_text():
    text = "1" * 10**6 + "x"
    assert parse_yaml(text) == text
