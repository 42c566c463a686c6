from pathlib import Path

import pandas as pd
import pytest

from bayesmort.output import atomic_path, safe_name, staged_folder, write_csv


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(folder, text, *names):
    for name in names:
        (folder / name).write_text(text)


def test_a_file_is_replaced_only_when_asked(tmp_path):
    write(tmp_path, "old", "a")
    with pytest.raises(FileExistsError, match="--overwrite"), atomic_path(tmp_path / "a"):
        pytest.fail("the clash must be found before the work is done")
    with atomic_path(tmp_path / "a", overwrite=True) as path:
        path.write_text("new")
        assert (tmp_path / "a").read_text() == "old"
    assert contents(tmp_path) == {"a": "new"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_failure_leaves_earlier_results_whole(error, tmp_path):
    write(tmp_path, "old", "a")
    for out in (tmp_path, tmp_path / "not" / "yet"):
        with pytest.raises(error), staged_folder(out, overwrite=True) as staging:
            write(staging, "new", "a", "b")
            raise error
    assert contents(tmp_path) == {"a": "old"}


def test_an_interrupt_between_moves_is_rolled_back(tmp_path, monkeypatch):
    write(tmp_path, "old", "a", "c")
    replace = Path.replace

    def interrupt(source, target):
        if source.name == "c" and source.read_text() == "new":
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt), staged_folder(tmp_path, overwrite=True) as staging:
        write(staging, "new", "a", "b", "c")
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def test_other_files_in_the_folder_stay(tmp_path):
    write(tmp_path, "mine", "notes")
    with staged_folder(tmp_path) as staging:
        write(staging, "new", "a")
    with pytest.raises(FileExistsError), staged_folder(tmp_path) as staging:
        write(staging, "newer", "a", "b")
    assert contents(tmp_path) == {"notes": "mine", "a": "new"}


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"@x": ["=1+1", "-a", "b", None], "y": -1.5}), tmp_path / "a")
    assert (tmp_path / "a").read_text() == "'@x,y\n'=1+1,-1.5\n'-a,-1.5\nb,-1.5\n,-1.5\n"


def test_safe_names_are_distinct_and_stay_in_their_folder():
    texts = [
        "male",
        "Male",
        "../x",
        "x",
        "a/b",
        "a b",
        "a-b",
        "",
        "..",
        "nul",
        "北",
        "南",
        "x" * 500,
    ]
    names = [safe_name(text) for text in texts]
    assert names[0] == "male"
    assert len({name.lower() for name in names}) == len(texts)
    assert all(name.isascii() and len(name) < 64 and not set(name) & set("./\\ ") for name in names)


def test_results_are_staged_with_ordinary_permissions(tmp_path):
    # On Windows a file keeps the permissions of the folders that it was made in.
    (tmp_path / "ordinary").mkdir()
    with staged_folder(tmp_path) as staging:
        modes = {folder.stat().st_mode for folder in (staging, staging.parent)}
    assert modes == {(tmp_path / "ordinary").stat().st_mode}
