import io
import sys

import pytest

from bayesmort.cli import main


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path, monkeypatch):
    rows = (f"Łódź,{year},{age},5,900" for year in (2000, 2001) for age in (60, 61))
    path = tmp_path / "simulated.csv"
    path.write_text("\n".join(["region,year,age,deaths,exposure", *rows]), "utf-8")
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    with pytest.raises(SystemExit) as stop:
        main(["inspect", str(path), "--csv"])
    assert stop.value.code == 0
    for stream in streams.values():
        stream.flush()
        assert "Łódź" in stream.buffer.getvalue().decode("utf-8")
