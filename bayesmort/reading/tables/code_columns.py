"""A code and its label are one column, although a table prints them in two."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmort.data.labels import words
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import Table, is_extra, spellings


def pair_codes(table: Table) -> None:
    """Fill in `table.twins`. Of two columns, the one with a role or with words is the main one."""
    frame, order = table.frame, list(dict.fromkeys(table.columns.values()))
    pairs = list(pairwise(order))
    if "region" in order:  # whose names and codes need not stand side by side
        pairs += [("region", name) for name in order if _names_places(name)]
    for left, right in pairs:
        is_left_main = not is_extra(left) or (is_extra(right) and not is_coded(frame[left]))
        main, other = (left, right) if is_left_main else (right, left)
        if not is_extra(other) or {main, other} & table.twins.keys():
            continue
        sizes = [len(frame[name].cat.categories) for name in (main, other)]
        if max(sizes) == 1:  # where any two columns go together, so their names must say it
            is_unnamed = all(_is_unnamed(table, name) for name in (left, right))
            is_pair = is_unnamed and is_coded(frame[left]) and not is_coded(frame[right])
            is_pair |= main == "region" and _names_places(other)
        else:
            # Two places may have one name.
            is_pair = sizes[0] * (0.7 if main == "region" else 1) <= sizes[1] <= sizes[0]
            is_pair &= names.label_role(other) in (None, main, names.label_role(main))
            is_pair = is_pair and (is_coded(frame[main]) or is_coded(frame[other]))
        if is_pair and determines(frame[main], frame[other]):
            table.twins[other] = main


def _names_places(name: str) -> bool:
    return is_extra(name) and (names.label_role(name) == "region" or words(name) == ["name"])


def _is_unnamed(table: Table, column: str) -> bool:
    return all(x.startswith("column ") for x, own in table.columns.items() if own == column)


def is_coded(column: pd.Series) -> bool:
    """Whether labels are codes, such as 0114, SE11 or M."""
    labels = column.cat.categories[:200]
    return all(re.fullmatch(r"[A-Z_]*|\S*\d\S*|[a-z]{1,3}|Total", label) for label in labels)


def determines(column: pd.Series, other: pd.Series) -> bool:
    """Whether each label of a column always has the same label of another beside it."""
    partners = np.zeros(len(column.cat.categories), other.array.codes.dtype)
    partners[column.array.codes] = other.array.codes
    return bool((partners[column.array.codes] == other.array.codes).all())


def region_aliases(table: Table) -> dict[str, str]:
    """The region that each other name or code stands for, if it stands for only one."""
    pairs = {(other, label) for label, other in spellings(table, "region") if other != label}
    times = Counter(other for other, _ in pairs)
    return {other: label for other, label in pairs if times[other] == 1}
