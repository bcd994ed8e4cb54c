"""Errors, warnings, threads, signals, pickles and clusters."""

import doctest
import inspect
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from functools import partial

import numpy as np
import onestep
import pytest
import sympy as sp
from distributed import Client, WorkerPlugin
from onestep.cluster import local_cluster

ENDLESS = {"method": "em", "paths": 1e9, "dt": 0.001, "seed": 1}


@pytest.mark.filterwarnings("ignore::onestep.Warning")
def test_each_method_has_an_example_that_runs():
    runner = doctest.DocTestRunner()
    owners = [onestep, onestep.Model, onestep.Objective, *(getattr(onestep.Model, name) for name in dir(onestep.Model))]
    for owner in owners:
        if inspect.isfunction(owner) and not owner.__name__.startswith("_"):
            assert ">>> " in owner.__doc__, owner
        if owner is onestep or inspect.isfunction(owner) or inspect.isclass(owner):
            runner.run(doctest.DocTestParser().get_doctest(owner.__doc__ or "", {}, owner.__name__, None, 0))
    assert runner.failures == 0 and runner.tries > 60


def test_an_error_keeps_its_caret_and_remedy():
    with pytest.raises(onestep.Error) as caught:
        onestep.parse("X -> 0 : 1\nA + B <-> C : k", name="binding")
    error = pickle.loads(pickle.dumps(caught.value))
    assert "binding:2:" in str(error) and "^" in str(error)
    assert error.line == 2 and error.remedy in str(error)


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"method": "gillespie"}, "possible values"),
        ({"paths": 2.5}, "whole number"),
        ({"t_end": -1}, "positive"),
        ({"set": {"betta": 1}}, "did you mean `beta`"),
        ({"set": {"beta": None}}, "None"),
        ({"paths": 1e7, "each_path": True}, "limit"),
        ({"shards": 2}, "client"),
        ({"output": "missing/run.csv", **ENDLESS}, "folder"),
        ({"output": "run.gif", **ENDLESS}, "cannot write"),
        ({"output": "run.tex", **ENDLESS}, "csv, json"),
    ],
)
def test_a_bad_call_is_refused(keywords, phrase):
    with pytest.raises(onestep.Error, match=phrase):
        onestep.example("sir").simulate(**keywords)


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("simulate", {"method": "gillespie"}, "`method` cannot be `gillespie`"),
        ("simulate", {"t_end": "long"}, "`t_end` cannot be `long`\n  = give a number"),
        ("simulate", {"t_end": [1, 2]}, "`t_end` has several values"),
        ("simulate", {"times": [-1]}, "`times=[0, 1, 10]`"),
        ("simulate", {"set": {"beta": "2*"}}, "┌─ set:1:"),
        ("scan", {"vary": "beta"}, '`vary={"a": (0.5, 2)}`'),
        ("fit", {"estimate": "beta"}, '`fit("data.csv", estimate=["a", "b"])`'),
        ("fit", {"evaluate": True, "starts": 2}, "`evaluate` does not go with `starts`"),
        ("fit", {"data": {"t": [1], "I": [2]}}, '`estimate=["beta", "gamma"]`'),
    ],
)
def test_an_error_is_in_the_words_of_python(name, keywords, words):
    with pytest.raises(onestep.Error) as caught:
        getattr(onestep.example("sir"), name)(**keywords)
    assert words in str(caught.value) and "--" not in str(caught.value)


def test_the_text_of_a_model_is_quoted_as_it_is():
    with pytest.raises(onestep.Error, match="1 --seed"):
        onestep.parse("X -> 0 : 1 --seed +")


def test_a_missing_file_or_field_is_named():
    with pytest.raises(onestep.Error, match="cannot read missing.scheme"):
        onestep.load("missing.scheme")
    with pytest.raises(AttributeError, match="no field 'mean'.*values"):
        _ = onestep.example("sir").simulate(method="ode").mean


def test_a_warning_points_at_the_caller_and_a_drawn_seed_repeats():
    model = onestep.example("sir")
    with pytest.warns(onestep.Warning, match="`rtol` has no effect") as caught:
        run = model.simulate(method="ssa", rtol=1e-3)
    assert [warning.filename for warning in caught] == [__file__]
    assert run.messages == [f"seed: {run.seed}"]
    assert model.simulate(method="ssa", seed=run.seed).json() == run.json()


def test_a_pickle_keeps_the_values_and_needs_no_file(tmp_path):
    file = tmp_path / "chain.scheme"
    file.write_text("param n = 2, k = 1, m = 2*k\nX{i} -> 0 : m for i in 1..n")
    model = onestep.load(file, set={"n": 3}).with_values({sp.Symbol("k"): np.float64(0.25)})
    file.unlink()
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.species, copy.parameters) == (["X1", "X2", "X3"], {"n": 3, "k": 0.25, "m": 0.5})


def drift_as_tex(model):
    return model.derive().latex()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_works_after_its_parent_has():
    model = onestep.example("sir")
    expected = drift_as_tex(model)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(drift_as_tex, [model]).get(timeout=60) == expected


@pytest.fixture
def ctrl_c_enabled():
    """A shell starts a background job with SIGINT ignored, and Python leaves it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("ctrl_c_enabled")
@pytest.mark.parametrize(
    ("scheme", "name", "keywords"),
    [
        ("lotka-volterra", "simulate", ENDLESS),
        ("verhulst", "compare", {"paths": 1e7, "seed": 1}),
        ("harvest", "control", {"law": "neural", "seed": 1}),
    ],
)
def test_ctrl_c_from_another_thread_ends_the_work(scheme, name, keywords):
    interrupt(partial(getattr(onestep.example(scheme), name), **keywords))


def interrupt(call):
    """The timer's thread could not run if the call held the GIL."""
    timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
    assert onestep.example("sir").simulate(method="ode").t[-1] == 160
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.2)
        if time.process_time() < before + 0.01:
            return
    pytest.fail("the work went on")


@pytest.mark.usefixtures("ctrl_c_enabled")
def test_ctrl_c_ends_algebra():
    pairs = "X{i} + X{j} -> X{j} : 1/(1 + abs(i - 2*j) + X{i}) for i in 1..9, j in 1..9"
    interrupt(onestep.parse(f"X{{i}} -> 2X{{i}} : 1 for i in 1..9; {pairs}").equilibria)


def test_a_terminal_sees_progress_and_then_a_clean_line(monkeypatch):
    written = []

    class Terminal:
        isatty = flush = staticmethod(lambda: True)

        def write(self, text):
            written.append(text)
            if "%" in text:
                raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(KeyboardInterrupt):
        onestep.example("lotka-volterra").simulate(**ENDLESS)
    assert "".join(written).endswith("0% \x1b[K\r\x1b[K")


class StopOnce(WorkerPlugin):
    """Kills the first worker that starts the third shard."""

    def __init__(self, marker):
        self.marker = marker

    def transition(self, key, start, finish, **_):
        if finish == "executing" and key.endswith("-3") and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)


def test_a_cluster_that_loses_a_worker_gives_the_single_run(tmp_path):
    model = onestep.example("sir").with_values(volume=500)
    options = {"method": "ssa", "paths": 300, "points": 11, "set": {"beta": 0.4}, "rtol": 1e-3}
    with local_cluster(2) as cluster, Client(cluster) as client, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", onestep.Warning)
        client.register_plugin(StopOnce(tmp_path / "stopped"))
        spread = model.simulate(**options, quantiles=[0.5], client=client, shards=6)
        assert [warning.category for warning in caught].count(onestep.Warning) == 1
        single = model.simulate(**options, quantiles=[0.5], seed=spread.seed)
        assert (tmp_path / "stopped").exists()
        np.testing.assert_allclose(spread.to_pandas(), single.to_pandas(), rtol=1e-12)
        assert "<svg" in spread.svg()

        paths = {**options, "seed": 1, "each_path": True}
        assert model.simulate(**paths, client=client).json() == model.simulate(**paths).json()
        decay, sample = onestep.parse("species X = 5; X -> 0 : 1; until 9"), {"paths": 200, "seed": 1}
        for call in (decay.distribution, partial(decay.passage, "X == 0")):
            assert call(**sample, client=client).to_pandas().equals(call(**sample).to_pandas())
        with pytest.raises(onestep.Error, match="negative"):
            onestep.parse("0 => X : 1 - t").simulate(method="ssa", paths=8, client=client)


def test_new_values_give_the_exact_solution_by_every_route():
    model = onestep.parse("species X = 1; param k = 1, m = 2*k; X' = -m*X; until 1")
    first = model.simulate(set={"k": 0.5}).json()
    for k, start in [(2, 1), (-1, 3), (0, 2), (np.float64(0.1), 1e-5)]:
        run = model.simulate(set={"k": k, "X": start})
        np.testing.assert_allclose(run.values["X"], start * np.exp(-2 * k * run.t), rtol=1e-8)
    changed = model.with_values({"k": 0.5})
    assert changed.parameters == {"k": 0.5, "m": 1} and model.parameters == {"k": 1, "m": 2}
    assert model.simulate(set={"k": 0.5}).json() == changed.simulate().json() == first
    assert pickle.loads(pickle.dumps(changed)).simulate().json() == first
    assert "<svg" in changed.simulate().svg()


@pytest.mark.usefixtures("ctrl_c_enabled")
def test_ctrl_c_ends_an_ode_that_was_compiled_before():
    model = onestep.parse("variable x = 1, y = 0; param w = 1; x' = w*y; y' = -w*x; until 1")
    model.simulate(set={"w": 1})
    timer = threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            model.simulate(set={"w": 1e9})
    finally:
        timer.cancel()
    assert model.simulate(set={"w": np.pi}).values["x"][-1] == pytest.approx(-1, abs=1e-8)
