import gc
import threading
import time
import weakref
from dataclasses import replace

import numpy as np
import pytest

from lrnta_core import Dataset, InputError, Tropp, approximate, iterate, quality
from lrnta_core.app.session import run as run_module
from lrnta_core.app.session.jobs import Job, Jobs
from lrnta_core.app.session.replay import Replay
from lrnta_core.app.session.run import Run
from lrnta_core.app.session.verdict import verdict
from lrnta_core.datasets import markov_chain
from lrnta_core.progress import report
from tests.app.support import app_options, dark_cube, eventually, finished

X = dark_cube()
SHORT = app_options((4, 4, 3), method="alternating", iterations=12)
LONG = replace(SHORT, iterations=10_000)


@pytest.mark.parametrize("method", ["strict", "alternating", "nlrt"])
def test_a_run_gives_what_the_library_gives(method):
    settings = replace(SHORT, method=method)
    snapshot = finished(X, settings)
    expected = approximate(X, **settings.keywords())
    assert snapshot.state == "finished"
    np.testing.assert_array_equal(snapshot.latest.tensor.to_dense(), expected.tensor.to_dense())
    assert [m.negative for m in snapshot.history] == [r.negative for r in expected.history]


def test_each_score_is_exact_for_its_own_iteration():
    run = Run(Jobs(), X, SHORT)
    assert run.wait(60)
    run.want_score(5)
    assert run.wait(60)
    snapshot = run.snapshot()
    run.cancel()
    assert {1, 5, 12} <= set(snapshot.scores)
    for step, moment in zip(snapshot.steps, snapshot.history, strict=True):
        expected = quality(X, step.tensor)
        assert moment.relative_error == pytest.approx(expected.relative_error, rel=1e-12)
        assert snapshot.scores.get(step.iteration, expected).ssim == pytest.approx(expected.ssim)


def test_step_pause_and_resume():
    run = Run(Jobs(), X, SHORT, paused=True)
    assert run.wait(60) and run.snapshot().history == () and run.result() is None
    run.step()
    run.step()
    assert run.wait(60)
    paused = run.snapshot()
    assert (paused.state, len(paused.history)) == ("paused", 2)
    run.resume()
    assert run.wait(60)
    assert len(run.result().history) == 12
    assert len(paused.history) == 2, "a snapshot must not change"
    run.cancel()


def test_a_suspended_run_stands_still_and_then_goes_on():
    run = Run(Jobs(), X, LONG, delay=0.005)
    eventually(lambda: run.snapshot().history)
    run.jobs.suspend(True)
    count = len(run.snapshot().history)
    time.sleep(0.3)
    assert len(run.snapshot().history) <= count + 1
    run.jobs.suspend(False)
    eventually(lambda: len(run.snapshot().history) > count + 3)
    run.cancel()


def test_the_solver_does_not_wait_for_the_metrics(monkeypatch):
    release, measure = threading.Event(), run_module.quality
    monkeypatch.setattr(run_module, "quality", lambda *a: release.wait(60) and measure(*a))
    run = Run(Jobs(), X, SHORT)
    eventually(lambda: run.snapshot().state == "finished")
    assert run.snapshot().scores == {} and run.snapshot().busy
    release.set()
    assert run.wait(60) and 12 in run.snapshot().scores
    run.cancel()


@pytest.mark.parametrize("paused", [False, True])
def test_a_stopped_run_lets_go_of_its_data(paused):
    data = dark_cube()
    alive = weakref.ref(data)
    run = Run(Jobs(), data, LONG, paused=paused, delay=30)
    run.cancel()
    del run, data
    eventually(lambda: gc.collect() >= 0 and alive() is None, seconds=20)


def test_wrong_settings_are_refused_at_once():
    with pytest.raises(InputError, match=r"(?i)rank"):
        Run(Jobs(), X, app_options((400, 4, 3)))


def test_a_failure_in_the_solver_becomes_a_message(monkeypatch):
    def failing(data, options):
        yield next(iterate(data, **options.keywords()))
        raise MemoryError

    monkeypatch.setattr(run_module, "run", failing)
    run = Run(Jobs(), X, SHORT)
    assert run.wait(60)
    kind, sentence = verdict(run.snapshot())
    assert kind == "error" and "not enough memory" in sentence
    assert run.snapshot().latest.iteration == 1


def test_replay_stays_within_its_memory_and_keeps_both_ends():
    steps = list(iterate(X, **replace(SHORT, iterations=70).keywords()))
    replay = Replay()
    for step in steps:
        replay.add(step, memory=10 * 8 * step.tensor.parameters)
        assert len(replay.steps) <= 10
        assert replay.steps[0] is steps[0] and replay.steps[-1] is step
    assert [step.iteration for step in replay.steps] == [*range(1, 70, 8), 70]


def test_the_verdict_tells_zero_from_nearly_zero_and_names_a_lift():
    strict = replace(SHORT, method="strict", iterations=None)
    kind, sentence = verdict(finished(X, strict))
    assert kind == "success" and "Zero negative" in sentence and "lifting" not in sentence
    kind, sentence = verdict(finished(X, replace(strict, iterations=2)))
    assert kind == "warning" and "Zero negative" in sentence and "by lifting" in sentence
    snapshot = finished(X, SHORT)
    assert f"{snapshot.latest.negative.count:,} negative entries left" in verdict(snapshot)[1]
    assert "had none to remove" in verdict(finished(X + 100, strict))[1]


def test_a_failed_run_gives_the_same_message_and_result_as_the_library():
    rough = replace(SHORT, sketch=Tropp(4, 4), iterations=30)
    snapshot = finished(X, rough)
    assert verdict(snapshot) == ("error", approximate(X, **rough.keywords()).message)
    assert "diverged" in snapshot.result().message
    snapshot = finished(-1 - X, app_options((2, 2, 2)))
    kind, sentence = verdict(snapshot)
    assert kind == "error" and "no better than all zeros" in sentence
    with pytest.raises(InputError, match="no better than all zeros"):
        snapshot.result()


@pytest.mark.parametrize("data", [X, Dataset(markov_chain(10, 8))], ids=["array", "train"])
def test_with_a_mass_every_number_is_of_the_data_scaled_to_it(data):
    settings = app_options((3,) * (2 if data is X else 9), "tt", iterations=8, mass=50.0)
    snapshot, expected = finished(data, settings), approximate(data, **settings.keywords())
    assert snapshot.history[-1].mass_share == pytest.approx(1) and expected.relative_error < 1
    again = replace(snapshot, scores={}).scored(data)
    for found in (snapshot.history[-1], *(s.scores[len(s.history)] for s in (snapshot, again))):
        assert found.relative_error == pytest.approx(expected.relative_error)


def test_a_job_reports_and_can_be_cancelled():
    def endless():
        while True:
            report("Counting", 1, 2)
            time.sleep(0.001)

    job = Job(Jobs(), endless)
    eventually(lambda: job.progress == ("Counting", 1, 2))
    job.cancel()
    assert job.wait(60) and job.cancelled and job.error is None


def test_a_job_keeps_an_unexpected_failure_from_the_user(caplog):
    job = Job(Jobs(), lambda: {}["secret"])
    assert job.wait(60)
    assert "KeyError" in job.error and "secret" not in job.error
    assert "secret" in caplog.text
