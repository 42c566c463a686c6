"""Gaps in a table that are large enough for a forecast to rest on the model instead of the data."""

from bayesmort.data.mortality import MortalityData
from bayesmort.data.wording import age_label, listing

_OLDEST = 100  # past this age, cells that nobody reached are usual
_MANY = 0.2  # of the cells


def describe_gaps(data: MortalityData) -> list[str]:
    """A warning for ages of which nothing is known, and one for many other missing cells."""
    is_young = data.ages < _OLDEST
    if not is_young.any():
        return []
    data = data.all_causes()
    missing = data.missing.isel(age=is_young)
    unknown = missing.all([dim for dim in data.dims if dim != "age"]).to_numpy()
    found = []
    if unknown.any():
        ages = map(age_label, data.ages[is_young][unknown], data.widths[is_young][unknown])
        found.append(
            f"No cell is known at ages {listing(ages, 4)}, so their rates come from the model "
            "alone, and life expectancy rests on them. To leave them out, use --ages."
        )
    if (share := float(missing.mean())) > _MANY + unknown.mean():
        found.append(
            f"{share:.0%} of the cells are missing. If they were left out for having few deaths, "
            "rates will come out too high: export them too, with their populations."
        )
    return found
