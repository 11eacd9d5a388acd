from dataclasses import replace
from urllib.parse import parse_qsl

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.runs.recipe import BuiltIn, File, Recipe, bands_text, parse_bands
from lrnta_core.runs.settings import Settings, check_settings, default_ranks, feasible_ranks
from lrnta_core.sketches import HMT, Nystrom, Tropp
from lrnta_core.ui.links import read_link, write_link

SMALL = {"data": "hilbert", "size": "12"}
QUICK = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@pytest.mark.parametrize(
    ("recipe", "chosen"),
    [
        (Recipe(BuiltIn(), (3, 50), (0, 40), (0, 1, 2, 9), None, True), Settings((5, 6, 2))),
        (
            Recipe(BuiltIn("hilbert", 16, 3), dark=2.5),
            Settings((3, 2), "tt", "alternating", HMT(2, 7, "sparse"), 40, 9),
        ),
        (Recipe(BuiltIn("mixture", 8, 4, 3)), Settings((3,) * 4, sketch=Tropp(5, 12))),
        (Recipe(BuiltIn("hilbert", 30, 2)), Settings((2, 2), sketch=Nystrom(9, 20, "gaussian"))),
    ],
)
def test_a_link_carries_everything(recipe, chosen):
    now, found, problems = read_link(write_link(recipe, chosen))
    assert (now.key, found, problems) == (recipe, chosen, [])


def test_a_link_that_was_handed_out_keeps_its_meaning():
    link = (
        "data=pines&rows=3-49&columns=0-39&bands=0-2,9&dark=2.5&scale=on&format=tt&ranks=5-2"
        "&method=alternating&iterations=40&sketch=tropp&k=6&l=13&test_matrix=sparse&seed=9"
    )
    query = dict(parse_qsl(link))
    now, found, problems = read_link(query)
    assert now.key == Recipe(BuiltIn(), (3, 50), (0, 40), (0, 1, 2, 9), 2.5, True)
    assert (now.shape, problems) == ((47, 40, 4), [])
    assert found == Settings((5, 2), "tt", "alternating", Tropp(6, 13, "sparse"), 40, 9)
    assert write_link(now.key, found) == query


def test_a_link_does_not_name_a_file():
    assert write_link(Recipe(File("/private/scene.hdr")), Settings((2, 2, 2))) == {}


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
    ],
    ids=lambda text: text[:10],
)
def test_a_wrong_value_gives_a_message_and_the_default(name, value):
    now, found, problems = read_link(SMALL | {name: value})
    usual, expected, _ = read_link(SMALL)
    assert (now.key, found) == (usual.key, expected)
    assert len(problems) == 1 and name in problems[0]


def test_a_wrong_value_costs_no_other_its_place():
    query = SMALL | {"ranks": "4-4-4", "sketch": "hmt", "k": "2", "p": "3", "seed": "5"}
    _, found, problems = read_link(query)
    assert found == Settings((4, 4, 4), sketch=HMT(p=3), seed=5)
    assert len(problems) == 1 and "k=2" in problems[0]


def test_a_crop_past_the_edge_is_refused_in_the_links_terms_and_alone():
    now, _, (problem,) = read_link(SMALL | {"rows": "5-12", "columns": "5-11"})
    assert "within 0-11" in problem and now.shape == (12, 7, 12)


def test_a_link_cannot_fill_the_memory():
    now, _, problems = read_link({"data": "hilbert", "size": "2000", "order": "8"})
    assert now.shape == (128, 128, 128) and "at most" in problems[0]


NAMES = "rows columns bands dark scale format ranks method sketch p k l test_matrix seed iterations"
PLAUSIBLE = ["0", "1", "3", "3-3", "0-0", "2-2-9", "tt", "nlrt", "hmt", "tropp", "on", "²"]
VALUES = st.text(max_size=6) | st.sampled_from(PLAUSIBLE)


@QUICK
@given(st.dictionaries(st.sampled_from(NAMES.split()), VALUES))
def test_any_link_gives_settings_that_run(query):
    now, found, _ = read_link(SMALL | query)
    usable = feasible_ranks(now.shape, found.format, found.ranks)
    check_settings(now.shape, replace(found, ranks=usable))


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
