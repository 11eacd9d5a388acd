"""What each step of the lecture claims is so, by the numbers and figures that it shows."""

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.app.learn import examples as lesson
from lrnta_core.app.learn import race as races
from lrnta_core.app.learn.feed import RaceFeed
from lrnta_core.app.learn.race import RACERS, Race
from lrnta_core.app.learn.state import Lecture
from lrnta_core.app.learn.steps import HEIGHTS, POWERS, STEPS, WIDTHS
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.method.data.threads import single_threaded_blas


@pytest.fixture(autouse=True)
def as_on_the_page():
    with single_threaded_blas():
        yield


def numbers(name):
    """An array for each of a step's numbers, along its slider."""
    shown = [STEPS[name].show(value).numbers.values() for value in STEPS[name].slider.values]
    plain = [[str(x).strip("×").replace(",", "").replace("Never", "inf") for x in s] for s in shown]
    return np.array(plain, float).T


def errors(sketches):
    return np.array([lesson.excess_errors(sketch) for sketch in sketches.values()])


def unfolding():
    for mode in STEPS["unfolding"].slider.values:
        tensor, matrix = (c for row in STEPS["unfolding"].show(mode).charts for c in row.values())
        colours = [
            sorted(zip(c.table[""]["Value"], (area["fillcolor"] for area in c.traces), strict=True))
            for c in (tensor, matrix)
        ]
        places = zip(matrix.table[""]["Row"], matrix.table[""]["Value"], strict=True)
        assert colours[0] == colours[1] and len(set(colours[0])) == 24
        assert all(str(entry)[mode - 1] == str(row + 1) for row, entry in places)
    assert lesson.addresses()[1, 2, 0] == 231


def truncation():
    error, dropped = numbers("truncation")
    assert list(error) == list(dropped) and np.all(np.diff(error) < 0)


def sthosvd():
    entries, error = numbers("sthosvd")
    assert entries[0] == lesson.cube().size and np.all(entries[1:] < entries[:-1] / 4)
    ours = lr.approximate(lesson.cube(), (30, 30, 12), method="alternating", iterations=1)
    assert error[0] == 0 and error[-1] == round(ours.relative_error, 3)


def formats():
    (ratio,) = numbers("formats")
    assert ratio[1] < 1 and ratio[2] < 1 < ratio[3:].min()


def negatives():
    count, lowest = numbers("negatives")
    assert count[0] == 0 and count[1:].min() > 500 and np.all(np.diff(lowest[4::5]) > 0)
    signs = np.sign(np.linalg.svd(lesson.night_sky())[0][:, :25])
    assert list(np.ptp(signs, axis=0)) == [0] + [2] * 24


def projections():
    rank, count = numbers("projections")
    assert set(rank[1::2]) == {2} and rank[2::2].min() > 2
    assert count[1::2].all() and not count[2::2].any()
    assert np.all(np.diff(STEPS["projections"].show(1).charts[0]["fading"].traces[0]["y"]) < 0)


def convergence():
    left, squared_cosine = numbers("convergence")
    assert list(left) == list(squared_cosine) and np.all(np.diff(left) < 0)
    for angle in STEPS["convergence"].slider.values:
        points = lesson.zigzag_points(angle, 0)
        jumps, gaps = np.linalg.norm(np.diff(points, axis=0), axis=1), points[::2, 1]
        assert np.all(np.diff(jumps) < 0) and gaps.max() < 0
        np.testing.assert_allclose(gaps[1:] / gaps[:-1], np.cos(np.radians(angle)) ** 2)


def hmt():
    shown, _ = numbers("hmt")
    median = np.median(errors(WIDTHS), axis=1)
    assert round(shown[0], 1) == round(median[0], 1) == 1.6
    assert np.all(np.diff(median[::2]) < 0) and errors(WIDTHS).min() > 1 and median[-1] < 1.05


def power():
    extra = errors(POWERS) - 1
    assert np.all(extra[1] < extra[0] / 4) and list(numbers("power")[1]) == [2, 4, 6, 8, 10]


def tropp():
    assert errors(HEIGHTS)[0].min() > 4 and errors(HEIGHTS)[list(HEIGHTS).index(40) :].max() < 1.7
    assert set(numbers("tropp")[1]) == {1}


def cost():
    for lead in numbers("cost"):
        np.testing.assert_allclose(lead[1:] / lead[:-1], 2, rtol=0.03)
        assert lead[0] < 2.5
    each = [lesson.operations(sketch, 100) / 100**3 for sketch in RACERS.values()]
    assert each == [6 * 100, 4 * 11 * (1 + 1), 2 * (6 + 35)]


def race():
    """Who wins by the clock is not for a test to say. The counts of `cost` are the reason."""
    contest = Race(Jobs(), STEPS["race"].slider.values[0])
    contest.start()
    assert contest.job.wait(120) and contest.job.error is None
    norms = np.array([[r.negative.frobenius for r in racer.history] for racer in contest.racers])
    assert norms.shape == (3, races.RACE_ITERATIONS) and np.all(norms[:, -1] < norms[:, 0] / 100)
    np.testing.assert_allclose(norms[1:] / norms[0], 1, rtol=0.25)
    for racer in contest.racers:
        assert set(racer.spent) == {line for line, _ in racer.listing}
        assert sum(racer.spent.values()) < racer.seconds


def strict():
    (rounds,) = numbers("strict")
    assert rounds[0] == np.inf and rounds[1:].max() < 20
    assert all(lesson.zigzag_points(30, margin / 100)[-1, 1] >= 0 for margin in range(1, 21))
    alternating, ours = (result.tensor.to_dense() for result in lesson.both_methods().values())
    assert alternating.min() < 0 <= ours.min()


@pytest.mark.parametrize("name", STEPS)
def test_what_a_step_claims_is_so(name):
    globals()[name]()


def test_a_race_stops_on_a_line_and_no_clock_counts_the_wait(monkeypatch):
    now, jobs = [0.0], Jobs()
    monkeypatch.setattr("lrnta_core.progress.time", type("", (), {"perf_counter": lambda: now[0]}))
    monkeypatch.setattr(races, "_SLOW_LINE", 1000)
    contest = Race(jobs, 24)
    feed = RaceFeed(contest)
    for action in "slow", "start", "pause":
        feed.ask_do({"action": action, "value": True})
    assert jobs.wait_for(lambda: contest.racers[0].line, 60)
    news = feed.ask_news({})
    running = [line["text"] for one in news["racers"] for line in one["lines"] if line["isRunning"]]
    assert news["state"] == "paused" and running == ["X ← max(X, 0)"]
    now[0] += 50
    for action in "slow", "start":
        feed.ask_do({"action": action, "value": False})
    assert contest.job.wait(60) and feed.ask_news({})["state"] == "finished"
    assert all(r.history and r.seconds == 0 == sum(r.spent.values()) for r in contest.racers)


def test_leaving_the_race_pauses_it_and_another_size_ends_it():
    lecture = Lecture(Jobs())
    lecture.follow({"step": ["race"], "n": ["64"]})
    lecture.race.start()
    job = lecture.race.job
    lecture.go_to("cost")
    assert lecture.race.is_paused
    lecture.drag("race", 80)
    assert job.wait(60) and job.cancelled and lecture.race.size == 80
    assert lecture.race.job is None and not any(racer.history for racer in lecture.race.racers)


def test_every_position_has_a_link_that_leads_back_to_it():
    lecture = Lecture(Jobs())
    for name, step in STEPS.items():
        for value in step.slider.values:
            link = {"step": name, step.slider.name: str(value)}
            lecture.follow({key: [text] for key, text in link.items()})
            assert lecture.link == link and lecture.problems == []
    lecture.follow({"step": ["9"]})
    assert lecture.link == {"step": "power", "p": "0"}


@pytest.mark.parametrize(
    ("query", "link", "words"),
    [
        ({"step": ["14"]}, {"step": "unfolding", "mode": "1"}, "from 1 to 13"),
        ({"step": [" Tropp"], "l": ["7"]}, {"step": "tropp", "l": "40"}, "20, 25, …, 100"),
        ({"step": ["cost"], "n": [""]}, {"step": "cost", "n": "128"}, "32, 64, 128, 256"),
        ({"step": ["hmt"], "p": ["1"]}, {"step": "hmt", "k": "10"}, "not used by this step: 'p'"),
        ({"step": ["hmt", "power"]}, {"step": "power", "p": "0"}, "more than once"),
    ],
)
def test_a_bad_link_gets_the_default_and_a_message(query, link, words):
    lecture = Lecture(Jobs())
    lecture.follow(query)
    (problem,) = lecture.problems
    assert lecture.link == link and words in problem
