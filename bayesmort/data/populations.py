"""Split data into the populations that are fitted one at a time."""

from bayesmort.data import MortalityData


def split_populations(
    data: MortalityData, regional: bool = False
) -> list[tuple[dict[str, str], MortalityData]]:
    """Each population's labels (sex and region, where the data have them) and its data.

    A total beside both females and males is left out. A `regional` model keeps regions together.
    """
    sexes = data.by_sex()
    if {"female", "male"} <= set(sexes):
        sexes.pop("total", None)
    parts = [
        part.select(region=region) if region is not None else part
        for part in sexes.values()
        for region in (part.regions if part.regions and not regional else [None])
    ]
    return [
        ({k: v for k, v in {"sex": part.sex, "region": part.region}.items() if v is not None}, part)
        for part in parts
    ]
