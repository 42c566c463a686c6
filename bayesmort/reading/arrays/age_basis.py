"""Deaths by the age reached at the year's end, which is half a year above the age at death."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesmort.data.labels import words
from bayesmort.data.wording import quoted
from bayesmort.reading.arrays.cube import Cube
from bayesmort.reading.arrays.exposures import stated_moment
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names

_AGE = r"\b(ages?|alder\w*|alter|edad|ika|leeftijd)\b"
_YEAR_END = (
    r"end of (the |that |each )?(\w+ )?year|year (s )?end\b|31 (st )?(de )?(de[cz]|dic|12\b)|"
    r"december 31|arets (slut|utgang)|(slutet|utgangen|udgangen) a[vf] aret|vuoden lopussa|"
    r"jahresende"
)
# The date must belong to the age, and not to something that is named between them.
_BETWEEN = r"population|and |och |og |und |ended|ending|regist|jan|to "
_REACHED = re.compile(
    rf"{_AGE}( refers to)?( (?!{_BETWEEN})\w+){{0,8}} ({_YEAR_END})|demo mager|age atteint|"
    r"\bages? (\w+ ){0,3}(reached|attained) (in|during) the (\w+ )?year|year of birth age reached"
)
# Where a file also speaks of these ages, the other may be that of something else.
_AT_DEATH = re.compile(
    r"(age|aged) (\w+ ){0,3}(at|on) (the )?((time|day|date) of )?(the )?(death|event)|"
    r"last birthday|vid (dods|handelse)|revolu"
)


def to_age_at_death(main: Cube, size: Cube | None, reading: Reading) -> Cube:
    """The deaths by completed age. What is by another age, and cannot be converted, warns."""
    if reading.age_at == "death":
        return main
    said = next((x for x in _statements(main) if not _is_of_population(x)), "")
    # For a count at the year's end, that age is the completed one. For a mean it is not.
    moment = size and any(_statements(size)) and (reading.population or stated_moment(size, True))
    if not (said or reading.age_at):
        if size and moment == "mid":
            reading.warn(
                f"{size.name}: ages are those at the year's end, half a year above those of the "
                "deaths. Use populations on 1 January or 31 December if there are any."
            )
        return main
    basis = "" if reading.age_at else f", going by {quoted(said)}"
    text = f"{main.name}: ages are those reached during the year, at its end{basis}."
    other = " If they are ages at death, pass age_at='death' (--age-at death)." * bool(basis)
    is_sure = reading.age_at or not (
        moment == "mid"
        or {"not", "population"} & set(words(said))
        or any(_AT_DEATH.search(" ".join(words(text))) for text in _texts(main))
    )
    if not (is_sure and _can_convert(main.dataset)):
        reading.warn(
            f"{text} They were not converted, so each is on average half a year above the age at "
            "death. Adults' rates come out about 5% too low, and age 0 covers only part of the "
            f"first year. Use a table by age at death if there is one.{other}"
        )
        return main
    (reading.warn if basis else reading.note)(
        f"{text} To get ages at death, half of each age's deaths were moved down a year.{other}"
    )
    return replace(main, dataset=_moved_down(main.dataset, main.name, reading))


def _texts(cube: Cube) -> list[str]:
    table = cube.table
    code = re.findall("demo_mager", cube.name)  # Eurostat's bulk files say nothing inside
    return [*table.names[:40], *table.headings, *cube.context, *table.footer, *code]


def _statements(cube: Cube) -> list[str]:
    """The sentences that say that ages are those at the year's end."""
    sentences = (x for text in _texts(cube) for x in re.split(r"(?<=[a-z)])\. ", text))
    return [x for x in sentences if _REACHED.search(" ".join(words(x)))]


def _is_of_population(sentence: str) -> bool:
    """As "Population by age on 31 December" is, in a table that has deaths too."""
    return names.measure(re.split(_AGE, " ".join(words(sentence)))[0]) == "population"


def _can_convert(dataset: xr.Dataset) -> bool:
    """Only exact counts by single age can be shared between neighbours."""
    if "deaths" not in dataset or dataset.sizes["age"] < 4 or dataset.lower.notnull().any():
        return False
    widths = dataset.age_width.to_numpy()
    return bool((widths[:-1] == 1).all() and widths[-1] in (1, np.inf))


def _moved_down(dataset: xr.Dataset, name: str, reading: Reading) -> xr.Dataset:
    """Those who die before their birthday are a year younger than they would have become."""
    deaths = dataset.deaths.to_numpy()
    pooled = np.nansum(np.moveaxis(deaths, -2, 0).reshape(deaths.shape[-2], -1), axis=1) + 0.5
    early = np.full(len(pooled), 0.5)
    if dataset.age[0] == 0:
        # Nobody is younger than 0. At 1 most were infants, and the rest are like half of age 2.
        early[:2] = 0, max(0.5, 1 - pooled[2] / 2 / pooled[1])
    is_open = bool(np.isinf(dataset.age_width[-1]))
    if is_open:  # only its first age can leave it, whose deaths follow from the two before
        early[-1] = min(pooled[-2] ** 2 / pooled[-3] / pooled[-1], 1) / 2
    moved = deaths * early[:, None]
    result = deaths - moved
    result[..., :-1, :] += moved[..., 1:, :]
    dataset = dataset.assign(deaths=dataset.deaths.copy(data=result))
    if not is_open:
        reading.note(f"{name}: the last age is missing, as it lacks half of its deaths.")
        dataset["deaths"][..., -1, :] = np.nan
    return dataset
