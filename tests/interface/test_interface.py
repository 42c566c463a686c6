"""A program written against a release keeps working: no name, argument or default goes away."""

import json

import pytest

from tests.interface.record import FILE, interface, keeps


def test_everything_released_is_still_there():
    today = interface()
    released = json.loads(FILE.read_text())
    assert [x for x, old in released.items() if x not in today or not keeps(old, today[x])] == []


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        (["data", "age=0", "kind='period'", "*, year=None", "*, by=None"], True),
        (["data", "kind='period'", "age=0", "*, year=None"], False),
        (["data", "age=65", "*, year=None"], False),
        (["data", "age=0"], False),
        (["data", "age=0", "*, year=None", "*, by"], False),
    ],
)
def test_only_optional_arguments_may_be_added(new, is_kept):
    assert keeps(["data", "age=0", "*, year=None"], new) == is_kept
