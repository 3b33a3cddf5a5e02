import pytest
from hypothesis import given
from hypothesis import strategies as st

from msfreq_ros import SettingsError
from msfreq_ros.messages.field_path import parse_path, resolve
from msfreq_ros.messages.schema import SEQUENCE, Member, Schema

QUATERNION = tuple(Member(name, "double") for name in "xyzw")
SCHEMA = Schema(
    "pkg/msg/Thing",
    (
        Member("name", "string"),
        Member("gains", "float", 3),
        Member("data", "int16", SEQUENCE),
        Member("poses", (Member("turn", QUATERNION),), SEQUENCE),
    ),
)
PARTS = st.tuples(
    st.from_regex(r"[a-z][a-z0-9_]{0,8}", fullmatch=True), st.none() | st.integers(0, 999)
)


@given(st.lists(PARTS, min_size=1, max_size=6))
@pytest.mark.slow
def test_a_path_parses_back_into_its_parts(parts):
    assert parse_path(".".join(n if i is None else f"{n}[{i}]" for n, i in parts)) == parts


@given(st.text() | st.text("data.poses[]0turnxgi-_()"))
def test_any_text_resolves_or_is_refused(text):
    try:
        assert resolve(SCHEMA, text).path == text
    except SettingsError as error:
        assert "field" in str(error)


def test_every_listed_field_resolves():
    fields = SCHEMA.numeric_fields()
    assert "poses[0].turn.yaw" in fields
    assert [resolve(SCHEMA, field).path for field in fields] == fields


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("gain[0]", r"Did you mean 'gains\[0\]'"),
        ("name", "is not numeric"),
        ("gains[3]", "has no element 3"),
        ("poses.turn.x", "needs an index"),
        ("data.roll", "needs an index"),
        ("__import__('os')", "not a field path"),
    ],
)
def test_errors_name_the_cause(path, cause):
    with pytest.raises(SettingsError, match=cause):
        resolve(SCHEMA, path)


def test_the_default_field_finds_a_messages_only_value():
    schema = Schema("T", (Member("temperature", "double"), Member("variance", "double")))
    assert resolve(schema, "data").path == "temperature"
