"""The script that puts a benchmark's output into a page."""

import subprocess

import pytest

from benchmarks.renew import renew


def block(code, table="old", commit="0"):
    return f'<!-- python -c "{code}" -->\n\n{table}\n\n<!-- commit {commit} -->'


def test_only_the_chosen_tables_and_their_commits_change(tmp_path):
    page, codes = tmp_path / "page.md", ["print(6 * 7)", "print('other')"]
    page.write_text(f"Before\n{block(codes[0])}\nBetween\n{block(codes[1])}\n")
    renew(page, "abc", "7")
    assert page.read_text() == f"Before\n{block(codes[0], 42, 'abc')}\nBetween\n{block(codes[1])}\n"
    with pytest.raises(SystemExit, match="no such table"):
        renew(page, "abc", "absent")


def test_a_command_that_fails_leaves_its_table_and_commit(tmp_path):
    (page := tmp_path / "page.md").write_text(text := block("print('half'); 1 / 0"))
    with pytest.raises(subprocess.CalledProcessError):
        renew(page, "abc")
    assert page.read_text() == text


def test_a_command_that_stands_twice_fills_its_places_in_turn(tmp_path):
    code = "[print(x, end=2 * chr(10)) for x in ('first', 'second')]"
    (page := tmp_path / "page.md").write_text(f"{block(code)}\nBetween\n{block(code)}")
    renew(page, "abc")
    first, second = (block(code, x, "abc") for x in ("first", "second"))
    assert page.read_text() == f"{first}\nBetween\n{second}"
