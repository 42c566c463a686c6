"""Tables of accuracy, by the independent scorers: `python benchmarks/accuracy.py NAME`."""

import functools
from unittest import mock

import pandas as pd
from common import choose, show
from yardstick import Scores, scorer, scores

import bayesmort as bm

QUICK = "--method", "laplace", "--draws", 400
OTHERS = "--populations", *scorer("national").MORE
SEXES = "female", "male"
MARQUEZ = {
    "national_field": False,
    "skeleton": "modified_siler",
    "spatial": "car",
    "age_trends": False,
    "regional_trends": False,
    "likelihood": "lognormal",
    "priors": {"regional_old_age_ratio": 1},
}


def both(figures: dict[str, float], name: str = "cover", digits: int = 0) -> str:
    return ", ".join(f"{figures[f'{name}{share}']:.{digits}%}" for share in (80, 95))


def national_row(found: Scores, digits: int = 2) -> dict[str, str]:
    figures = found.figures
    return {
        "CRPS": f"{figures['crps_ratio']:.{digits}f}",
        "life expectancy": f"{figures['life_mae_ratio']:.{digits}f}",
        "counts in the 80% and 95% intervals": both(figures, digits=digits - 2),
        "life expectancies in them": both(figures, "life_cover"),
        "fits that converged": found.converged,
    }


def ten() -> None:
    found = scores("national")
    show([national_row(found, 3) | {"CPU seconds a fit": f"{found.fits['CPU s'].mean():.0f}"}])


def long() -> None:
    cases = "national", "--horizon", 25, "--origins", 1989, 1994, *QUICK
    groups = {"The first eight": scores(*cases), "The other eight": scores(*cases, *OTHERS)}
    show({"countries": name} | national_row(found) for name, found in groups.items())
    show(
        {"in the 95% interval, years ahead": f"{name}: {title}"}
        | found.by_horizon[f"{what} 95%"].map("{:.0%}".format).to_dict()
        for name, found in groups.items()
        for what, title in {"counts": "counts", "life": "life expectancy"}.items()
    )


def world() -> None:
    designs = {"un": ("against_the_un", "The UN's"), "long": ("long_run", "Lee-Carter's")}
    for design, (function, whose) in designs.items():
        cases, make = [], getattr(scorer("world"), function)

        def kept(arguments, cases=cases, make=make):
            cases.append(make(arguments))
            return cases[0].copy()

        with mock.patch.object(scorer("world"), function, kept):
            found = scores("world", design, *QUICK)
        rows = cases[0]
        bands = pd.cut(rows.pop("start"), [0, 60, 70, 100], labels=["under 60", "60-70", "over 70"])
        table = []
        for level, part in [*rows.groupby(bands, observed=True), ("all", rows)]:
            means = part.groupby("who").mean()
            ours, theirs = means.loc["model"], means.loc["baseline"]
            table.append({
                "life expectancy at the start": level,
                "error in years": f"{ours['mae']:.2f}",
                f"{whose} error": f"{theirs['mae']:.2f}",
                "interval score": f"{ours['interval_score']:.1f}",
                f"{whose} interval score": f"{theirs['interval_score']:.1f}",
                "in the 80% and 95% intervals": both(ours),
                "fits that converged": found.converged * (level == "all"),
            })  # fmt: skip
        show({key: x for key, x in row.items() if x != "nan"} for row in table)


def sexes() -> None:
    runs = {
        "The first eight, by `Coherent`": ["--model", "Coherent"],
        "The same, apart by `LocalTrend`": [],
        "The other eight, by `Coherent`": ["--model", "Coherent", *OTHERS, "--origins", 1989, 1999],
    }
    rows = []
    for name, arguments in runs.items():
        found = scores("sexes", *QUICK, *arguments)
        figures, row = found.figures, {"countries": name}
        row["CRPS of log rates"] = f"{figures['rate_crps']:.4f}"
        for what in ("mean", "gap"):
            row[f"CRPS of the {what}"] = f"{figures[f'{what}_crps']:.3f}"
            row[f"{what}s in the 80% interval"] = f"{figures[f'{what}_cover80']:.0%}"
        rows.append(row | {"fits that converged": found.converged})
    show(rows)


def books() -> None:
    rows = []
    for lives in (10_000, 1000):
        found = scores("portfolio", "--model", "Coherent", "--lives", lives, *QUICK)
        rows.append({
            "lives": f"{lives:,}",
            "CRPS over the baseline's": f"{found.figures['crps_ratio']:.2f}",
            "in the 80% and 95% intervals": both(found.figures),
            "fits that converged": found.converged,
        })  # fmt: skip
    show(rows)


def causes() -> None:
    found = scores("causes")
    kinds = {
        "cause": ("By cause", "a Lee-Carter's for each cause"),
        "total": ("All causes together", "`LocalTrend`'s"),
    }
    show(
        {
            "deaths in five bands of age": name,
            "error (CRPS)": f"{found.figures[f'{kind}_ratio']:.2f} of {baseline}",
            "inside the 95% intervals": f"{found.figures[f'{kind}_cover95']:.0%}",
        }
        for kind, (name, baseline) in kinds.items()
    )
    print(f"Counting those of `LocalTrend`, {found.converged} fits converged.")


def areas() -> None:
    show(
        {
            "sex": sex,
            "error (CRPS), over that baseline's": f"{found.figures['crps_ratio']:.2f}",
            "inside the 95% intervals": f"{found.figures['cover95']:.0%}",
            "CPU seconds": f"{found.figures['seconds']:.0f}",
            "converged": found.figures["ok"],
        }
        for sex, found in ((sex, scores("areas", "--sex", sex)) for sex in SEXES)
    )


def regions() -> None:
    rows, kind = [], bm.SpatialSiler
    models = ("The default, by NUTS", {}, "nuts"), ("The paper's, by Laplace", MARQUEZ, "laplace")
    for name, options, method in models:
        for sex in SEXES:
            with mock.patch.object(bm, "SpatialSiler", functools.partial(kind, **options)):
                found = scores("regional", "--sex", sex, "--method", method)
            rows.append({
                "model": name,
                "sex": sex,
                "over Lee-Carter for each area": f"{found.figures['separate_ratio']:.2f}",
                "over pooled Lee-Carter": f"{found.figures['pooled_ratio']:.2f}",
                "coverage of 95% intervals": f"{found.figures['cover95']:.0%}",
                "converged": found.fits["ok"].all(),
            })  # fmt: skip
    show(rows)


if __name__ == "__main__":
    choose(ten, long, world, sexes, books, causes, areas, regions)
