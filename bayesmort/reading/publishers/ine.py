"""Spain's INE, whose workbooks stack all their labels in the first column."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.age_labels import parse_age


class Ine(Publisher):
    def revise_cells(self, grid: Grid) -> Grid:
        """Each age is a row without values, over those of its regions. Ages get a column."""
        if grid.codes.shape[1] < 2:
            return grid
        has_values = grid.codes[:, 1:].any(axis=1)
        rows = np.flatnonzero(has_values)
        lone = np.flatnonzero(~has_values & (grid.codes[:, 0] > 0))
        lone = lone[(lone > rows.min(initial=len(has_values))) & (lone < rows.max(initial=0))]
        found = list(map(parse_age, grid.lookup(grid.codes[lone, 0])))
        is_group = np.array([bool(age and age.end) for age in found], bool)
        below = rows[np.searchsorted(rows, lone)]
        if not 3 <= is_group.sum() == len(set(below[is_group])):
            return grid
        # In an ordinary table with some empty rows, the others start with ages too.
        firsts = grid.lookup(np.unique(grid.codes[below[is_group], 0]))
        if sum(bool((age := parse_age(x)) and age.end) for x in firsts) > 1:
            return grid
        # A total is that of the ages if it stands as far above its values as they do.
        is_level = below - lone == (below - lone)[is_group].min()
        ages = lone[is_group | (is_level & np.array([age is not None for age in found]))]
        column = np.zeros(len(grid.codes), grid.codes.dtype)
        body = rows[rows > ages[0]]
        column[body] = grid.codes[ages[np.searchsorted(ages, body) - 1], 0]
        column[rows[rows < ages[0]][-1]] = len(grid.texts)
        codes = np.column_stack([grid.codes, column])
        codes[ages, 0] = 0
        texts = pa.concat_arrays([grid.texts, pa.array(["Age"])])
        return replace(grid, codes=codes, texts=texts, is_simple=np.append(grid.is_simple, False))
