"""`help` answers for every public name, and the examples that it shows are true."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import bayesmort as bm
from docs.site.public import members, public

# A method that several classes inherit is checked once.
NAMED = {thing: name for pair in public().items() for name, thing in members(*pair)}
EXAMPLES = {name: thing for thing, name in NAMED.items() if ">>>" in (thing.__doc__ or "")}
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def arguments(thing):
    return [name for name in inspect.signature(thing).parameters if name != "self"]


def described(thing):
    """The names that head a description in the docstring, or in one that it builds on."""
    names = set()
    sources = getattr(thing, "__mro__", [thing])
    if thing.__name__ in bm.MortalityModel.__abstractmethods__:
        sources = [thing, getattr(bm.MortalityModel, thing.__name__)]
    for each in sources:
        parts = SECTION.split(inspect.getdoc(each) or "")
        for title, text in zip(parts[1::2], parts[2::2], strict=True):
            if title == "Parameters" or (title == "Attributes" and inspect.isclass(thing)):
                heads = re.findall(r"^(\S[^:\n]*).*\n +\S", text, re.MULTILINE)
                names.update(re.findall(r"\w+", " ".join(heads)))
    return names


def test_every_public_name_has_a_docstring():
    listed = {f"{name}.{each}" for thing, name in NAMED.items() for each in described(thing)}
    assert {name for thing, name in NAMED.items() if not inspect.getdoc(thing)} <= listed


def test_whatever_takes_several_arguments_describes_each():
    # Users call functions and make specifications. Other classes are made for them.
    called = (x for x in NAMED if not inspect.isclass(x) or issubclass(x, bm.MortalityModel))
    missing = {
        NAMED[thing]: [name for name in arguments(thing) if name not in described(thing)]
        for thing in called
        if len(arguments(thing)) > 1
    }
    assert len(missing) > 50
    assert {name: left for name, left in missing.items() if left} == {}


def test_a_dozen_have_examples():
    assert len(EXAMPLES) >= 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmort.ConvergenceWarning")  # examples take few draws
@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    text = inspect.getdoc(EXAMPLES[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(example)
    plt.close("all")
    assert tried
    assert not failed
