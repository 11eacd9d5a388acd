import re
from dataclasses import replace
from urllib.parse import parse_qs, parse_qsl

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrnta_core import HMT, InputError, Nystrom, Tropp, iterate
from lrnta_core.app.session.links import read_link, write_link
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe, bands_text
from lrnta_core.app.session.settings import default_ranks, feasible_ranks, run_alike
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.method.tensors import FORMATS
from lrnta_core.prepare import parse_bands
from tests.app.support import app_options

SMALL = {"data": "hilbert", "size": "12"}
QUICK = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@pytest.mark.parametrize(
    ("recipe", "chosen"),
    [
        (Recipe(BuiltIn(), (3, 50), (0, 40), (0, 1, 2, 9), None, True), app_options((5, 6, 2))),
        (
            Recipe(BuiltIn("hilbert", 16, 3), dark=2.5),
            app_options((3, 2), "tt", "alternating", HMT(2, 7, "sparse"), 40, 9),
        ),
        (Recipe(BuiltIn("mixture", 8, 4, 3)), app_options((3,) * 4, sketch=Tropp(5, 12))),
        (Recipe(BuiltIn("hilbert", 30, 2)), app_options((2, 2), sketch=Nystrom(9, 20, "gaussian"))),
    ],
)
def test_a_link_carries_everything(recipe, chosen):
    preparation, found, problems = read_link(write_link(recipe, chosen))
    assert (preparation.recipe, found, problems) == (recipe, chosen, [])


def test_a_link_that_was_handed_out_keeps_its_meaning():
    link = (
        "data=pines&rows=3-49&columns=0-39&bands=0-2,9&dark=2.5&scale=on&format=tt&ranks=5-2"
        "&method=alternating&iterations=40&sketch=tropp&k=6&l=13&test_matrix=sparse&seed=9"
    )
    query = dict(parse_qsl(link))
    preparation, found, problems = read_link(query)
    assert preparation.recipe == Recipe(BuiltIn(), (3, 50), (0, 40), (0, 1, 2, 9), 2.5, True)
    assert (preparation.shape, problems) == ((47, 40, 4), [])
    assert found == app_options((5, 2), "tt", "alternating", Tropp(6, 13, "sparse"), 40, 9)
    assert write_link(preparation.recipe, found) == query


def test_a_link_does_not_name_a_file():
    assert write_link(Recipe(File("/private/scene.hdr")), app_options((2, 2, 2))) == {}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ranks", "900-2-2"),
        ("ranks", "3-2"),
        ("ranks", "0"),
        ("ranks", "many"),
        ("format", "cp"),
        ("method", ""),
        ("sketch", "best"),
        ("iterations", "-1"),
        ("iterations", "1e9"),
        ("seed", "9" * 5000),
        ("order", "40"),
        ("rows", "5-99"),
        ("rows", "5-12"),
        ("dark", "51"),
        ("bands", "7-3"),
        ("dark", "nan"),
        ("scale", "maybe"),
        ("rnaks", "2"),
        ("upper", "0"),
        ("upper", "inf"),
        ("upper", "0,5"),
        ("mass", "nan"),
        ("k", "5"),
        ("components", "3"),
    ],
    ids=lambda text: text[:10],
)
def test_a_wrong_value_gives_a_message_and_the_default(name, value):
    preparation, found, problems = read_link(SMALL | {name: value})
    usual, expected, _ = read_link(SMALL)
    assert (preparation.recipe, found) == (usual.recipe, expected)
    assert len(problems) == 1 and name in problems[0]


CHAIN = "data=chain&size=8&order=10"


@pytest.mark.parametrize(
    ("link", "named"),
    [
        ("ranks=30", ["lowered to 12-12-12"]),
        ("format=tt&ranks=1-12-1-1", []),
        ("format=tt&order=4&ranks=1-1-30-2-1", ["lowered to 1-12-2"]),
        ("order=2&ranks=5-3", ["lowered to 3-3"]),
        ("ranks=1-1-12", ["lowered to 1-1-1"]),
        ("ranks=2&ranks=3", ["ranks more than once"]),
        ("method=alternating&mass=1&upper=2", ["mass=1", "upper=2"]),
        ("mass=keep&method=nlrt", ["mass=keep"]),
        (f"{CHAIN}&format=tucker&method=nlrt&sketch=hmt&k=11", ["format", "method", "sketch", "k"]),
        (f"{CHAIN}&rows=0-3&scale=on", ["'rows', 'scale'"]),
        (f"{CHAIN}&format=tt&method=strict&ranks=4&mass=1", []),
    ],
)
def test_what_a_link_cannot_give_is_named(link, named):
    _, _, problems = read_link(SMALL | parse_qs(link))
    assert len(problems) == len(named)
    assert all(name in problem for name, problem in zip(named, problems, strict=True))


@pytest.mark.parametrize("text", [".5", "0.50", "5E-1", "%2B0.5", "+.5", "0.05e+1", "5.e-1"])
def test_a_number_may_be_written_in_any_usual_way(text):
    preparation, found, problems = read_link(
        SMALL | parse_qs(f"upper={text}&mass={text}&dark={text}")
    )
    assert (found.upper, found.mass, preparation.recipe.dark, problems) == (0.5, 0.5, 0.5, [])


def test_constraints_that_the_method_cannot_keep_stay_out_of_the_link():
    waiting = app_options((2, 2, 2), method="alternating", mass=1.0, upper=0.5)
    _, found, problems = read_link(write_link(Recipe(BuiltIn("hilbert", 12, 3)), waiting))
    assert run_alike(found, waiting) and problems == []


def test_a_wrong_value_leaves_the_other_values_in_use():
    query = SMALL | {"ranks": "4-4-4", "sketch": "hmt", "k": "2", "p": "3", "seed": "5"}
    _, found, problems = read_link(query)
    assert found == app_options((4, 4, 4), sketch=HMT(p=3), seed=5)
    assert len(problems) == 1 and "k=2" in problems[0]


def test_rows_past_the_edge_are_refused_and_the_columns_are_still_cropped():
    preparation, _, (problem,) = read_link(SMALL | {"rows": "5-12", "columns": "5-11"})
    assert "within 0-11" in problem and preparation.shape == (12, 7, 12)


def test_a_link_cannot_fill_the_memory():
    preparation, _, problems = read_link({"data": "hilbert", "size": "2000", "order": "8"})
    assert preparation.shape == (128, 128, 128) and "at most" in problems[0]


NAMES = "rows columns bands dark scale format ranks method sketch p k l test_matrix seed iterations"
PLAUSIBLE = ["0", "1", "3", "3-3", "0-0", "2-2-9", "tt", "nlrt", "hmt", "tropp", "on", "²"]
VALUES = st.text(max_size=6) | st.sampled_from(PLAUSIBLE)


@QUICK
@given(st.dictionaries(st.sampled_from(NAMES.split()), VALUES))
def test_any_link_gives_settings_that_run(query):
    preparation, found, _ = read_link(SMALL | query)
    usable = feasible_ranks(preparation.shape, found.format, found.ranks)
    short = replace(found, ranks=usable, iterations=1)
    try:
        (step,) = iterate(preparation.dataset, **short.keywords())
    except InputError as refusal:  # only the data can tell that a mass is out of reach
        assert found.mass is not None or found.upper is not None, refusal
    else:
        assert step.tensor.ranks == usable or step.last_resort or step.method == "cores"


GIVEN = {
    "data": ["hilbert", "mixture", "chain"],
    "size": ["8"],
    "order": ["2", "3", "10"],
    "components": ["3"],
    "rows": ["1-4"],
    "columns": ["0-0"],
    "bands": ["1-2"],
    "dark": ["2.5"],
    "scale": ["on"],
    "format": ["tucker", "tt"],
    "ranks": ["2-7", "2-2-7", "9-9-9"],
    "method": ["strict", "alternating", "nlrt"],
    "iterations": ["3"],
    "mass": ["keep", "2.5"],
    "upper": ["0.5"],
    "dtype": ["float32", "float64"],
    "sketch": ["hmt", "tropp", "nystrom"],
    "p": ["2"],
    "k": ["1", "20"],
    "l": ["2", "50"],
    "test_matrix": ["sparse"],
    "seed": ["7"],
}
CHOICES = {name: st.sampled_from(values) for name, values in GIVEN.items()}


@QUICK
@given(st.fixed_dictionaries({n: CHOICES.pop(n) for n in ("data", "size")}, optional=CHOICES))
def test_each_value_of_a_link_is_what_would_run_or_is_named_in_a_message(query):
    preparation, found, problems = read_link(query)
    visitor = Visitor()
    visitor.follow_link(preparation, found)
    used = write_link(preparation.recipe, visitor.workspace.exploration.settings)
    used = {"dtype": "float64"} | used  # the default, which a link need not say
    visitor.close()
    for name, value in query.items():
        assert used.get(name) == value or re.search(rf"\b{name}[=']", " ".join(problems)), name


@QUICK
@given(
    st.lists(st.integers(1, 40), min_size=2, max_size=5), st.sampled_from(list(FORMATS)), st.data()
)
def test_the_ranks_offered_are_always_accepted(shape, format, data):
    shape, cls = tuple(shape), FORMATS[format]
    wanted = tuple(data.draw(st.integers(1, 60)) for _ in cls.max_ranks(shape))
    for ranks in (default_ranks(shape, format), feasible_ranks(shape, format, wanted)):
        assert cls.check_ranks(shape, ranks) == ranks
    # None is raised, and none that fits is lowered.
    assert all(rank <= asked for rank, asked in zip(ranks, wanted, strict=True))
    assert feasible_ranks(shape, format, cls.max_ranks(shape)) == cls.max_ranks(shape)


def test_lists_of_bands():
    assert parse_bands(" 7, 0 - 2;2 9–9", 10) == (0, 1, 2, 7, 9)
    assert bands_text((0, 1, 2, 7, 9)) == "0-2,7,9"
    assert parse_bands("", 10) is None and parse_bands("0-9", 10) is None
    for text in ("10", "3-1", "-1", "red", "1.5"):
        with pytest.raises(InputError, match="from 0 to 9"):
            parse_bands(text, 10)


@pytest.mark.parametrize("name", ["compression", "tolerance"])
def test_a_size_or_a_tolerance_takes_the_place_of_the_ranks(name):
    data = {"data": "hilbert", "size": "8"}
    preparation, settings, problems = read_link(data | {name: "0.5"})
    written = write_link(preparation.recipe, settings)
    assert not problems and written[name] == "0.5" and "ranks" not in written
    for wrong in {name: "-1"}, {name: "0.5", "ranks": "2"}:
        _, settings, (problem,) = read_link(data | wrong)
        assert name in problem and getattr(settings, name) is None
