"""Simulated tables in the formats that have a place for what is said about their numbers."""

import itertools
import json
from typing import NamedTuple

import pandas as pd

NIL, HIDDEN, ABSENT = "-", "x", ".."  # which may stand in place of a value


class Said(NamedTuple):
    """What a file says about its numbers."""

    power: int = 0  # 3 for thousands
    date: str = ""
    notes: tuple[str, ...] = ()
    style: int = 0  # which of an office's ways it is said in

    def printed(self, value):
        """A value as a table without a status prints it."""
        return 0.0 if value == NIL else value if isinstance(value, str) else value / 10**self.power

    def titles(self):
        unit = ["Unit: thousands", "1000 persons", "(x 1 000)"][self.style % 3]
        return [unit] * bool(self.power) + [f"Population on {self.date}"] * bool(self.date)


def pc_axis(levels, cells, names, subject, codes, said):
    def quoted(texts):
        return ",\n".join(f'"{text}"' for text in texts)

    *stub, heading = (names[dim] for dim in levels)
    lines = ['CHARSET="ANSI"', 'CODEPAGE="iso-8859-1"', f'TITLE="{subject}"']
    lines = ["SHOWDECIMALS=0", 'DATASYMBOL3="c"', *lines] if said.style else lines
    lines += [f"STUB={quoted(stub)}", f"HEADING={heading if said.style % 2 else quoted([heading])}"]
    for dim, labels in levels.items():
        lines.append(f'VALUES("{names[dim]}")={quoted(labels)}')
        if dim in codes:
            lines.append(f'CODES("{names[dim]}")={quoted(codes[dim].get(x, x) for x in labels)}')
    lines += ['UNITS="1000 persons"'] * bool(said.power)
    lines += [f'REFPERIOD="{said.date}"'] * bool(said.date)
    lines += [f'NOTE("{names["age"]}")="{note}"' for note in said.notes]
    symbols = {NIL: '"-"', HIDDEN: '"..."', ABSENT: '".."'}
    lines.append("DATA=\n" + " ".join(symbols.get(x) or str(said.printed(x)) for x in cells))
    return ";\r\n".join([*lines, ""]).encode("latin-1")


def json_stat(levels, cells, names, subject, codes, said):
    dimensions = {}
    for dim, labels in levels.items():
        own = {codes.get(dim, {}).get(label, label): label for label in labels}
        index = {code: i for i, code in enumerate(own)}
        dimensions[dim] = {"label": names[dim], "category": {"index": index, "label": own}}
    if said.power or said.date:
        unit = {"A": {"base": "people", "multiplier": said.power}}
        dimensions["contents"] = {
            "category": {"label": {"A": subject}, "unit": unit},
            "extension": {"refperiod": {"A": said.date}},
        }
    status = [{NIL: "-", HIDDEN: "c", ABSENT: ":"}.get(x) for x in cells]
    content = {"class": "dataset", "label": subject, "id": list(dimensions), "note": said.notes}
    content["value"] = [None if isinstance(x, str) else said.printed(x) for x in cells]
    content["status"] = status if said.style % 2 else {i: x for i, x in enumerate(status) if x}
    return json.dumps(content | {"dimension": dimensions}).encode()


def long_csv(levels, cells, names, subject, _, said):
    """As SDMX, or as Statistics Canada writes it. Only every other value is in thousands."""
    frame = pd.DataFrame(itertools.product(*levels.values()), columns=[names[x] for x in levels])
    powers = [said.power * (i % 2) for i in range(len(cells))]
    values = ["" if isinstance(x, str) else x / 10**k for x, k in zip(cells, powers, strict=True)]
    if said.style % 2:
        scalars = [["units", "thousands"][k > 0] for k in powers]
        status = [x if isinstance(x, str) else "" for x in cells]
        frame = frame.assign(SCALAR_FACTOR=scalars, VALUE=values, STATUS=status)
    else:
        status = [{NIL: "o: nil", HIDDEN: "M", ABSENT: "L"}.get(x, "A") for x in cells]
        secret = ["C" if x == HIDDEN else "F" for x in cells]
        frame = frame.assign(OBS_STATUS=status, OBS_VALUE=values, UNIT_MULT=powers)
        frame = frame.assign(CONF_STATUS=secret)
    if said.date:
        frame["COLLECTION"] = "B" if "Jan" in said.date else "E: End of period"
    return "\n".join([subject, frame.to_csv(index=False), *said.notes]).encode()
