"""Reading the labels of sexes."""

_SEXES = {"f": "female", "m": "male", "t": "total", "b": "total"}


def parse_sex(label: str) -> str | None:
    return _SEXES.get(label[:1].lower())
