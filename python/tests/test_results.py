"""Every result pickles, and every figure draws on matplotlib's axes."""

import io
import pickle

import joblib
import matplotlib
import numpy as np
import onestep
import pytest
from matplotlib import pyplot
from test_commands import CALLS

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::onestep.Warning")

FIT = {"data": {"t": [5, 10, 20, 30], "I": [0.03, 0.08, 0.22, 0.2]}, "estimate": "beta", "seed": 1, "starts": 2}
OTHERS = [("fit", "sir", FIT), ("phase", "competition", {}), ("phase", "trophic-chain", {"t_end": 20})]


@pytest.fixture(autouse=True)
def no_figure_is_open():
    pyplot.close("all")


@pytest.mark.parametrize(("name", "scheme", "keywords"), [call[:3] for call in CALLS] + OTHERS)
def test_a_pickle_has_every_form(name, scheme, keywords):
    result = getattr(onestep.example(scheme), name)(**keywords)
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert type(copy) is type(result) and dir(copy) == dir(result) and copy.messages == result.messages
    assert (repr(copy), copy.json()) == (repr(result), result.json()) and copy.to_pandas().equals(result.to_pandas())
    if name == "equilibria":
        with pytest.raises(onestep.Error, match="no `svg` form"):
            copy.plot()
        return
    assert copy.render("svg", size=85) == result.render("svg", size=85)
    figure, ax = pyplot.subplots()
    assert copy.plot(ax) is ax and ax.has_data() and pyplot.get_fignums() == [figure.number]
    figure.savefig(io.BytesIO(), format="png", dpi=40)


@pytest.mark.filterwarnings("error")
def test_a_pickle_keeps_a_drawn_seed_and_a_derivation():
    model = onestep.example("sir")
    run = model.simulate(method="ssa")
    assert pickle.loads(pickle.dumps(run)).json() == run.json()
    derivation, compiled = pickle.loads(pickle.dumps((model.derive(kinetics="falling"), model.compile())))
    assert derivation.drift == model.derive().drift and derivation.latex() == model.derive(kinetics="falling").latex()
    np.testing.assert_array_equal(compiled.jacobian(0, compiled.initial), model.compile().jacobian(0, compiled.initial))


def test_joblib_runs_a_method():
    model, rates = onestep.parse("species X = 1; param k = 1; X' = -k*X; until 1"), [0.5, 2.0]
    runs = joblib.Parallel(2)(joblib.delayed(model.simulate)(set={"k": k}) for k in rates)
    assert [run.values["X"][-1] for run in runs] == pytest.approx(np.exp(-np.array(rates)))


def test_a_plot_holds_the_solution_in_the_units_of_the_data():
    run = onestep.parse("species X = 1; X' = -X; until 2").simulate(observe={"$5 or_$6": "X/2"})
    _, (ax, other) = pyplot.subplots(2)
    ax.plot([0, 9], [1, 1])
    run.plot(ax, log=True)
    t, x = ax.lines[1].get_data()
    np.testing.assert_allclose(x, np.exp(-t), rtol=1e-6)
    assert t[-1] == 2 and ax.get_xlim()[1] >= 9 and ax.get_yscale() == "log" and not other.has_data()
    assert [text.get_text() for text in ax.get_legend().texts] == [r"$\mathit{X}$", r"\$5 or_\$6"]
    assert run.plot().figure is not ax.figure


def test_two_results_share_their_panels():
    model, (figure, ax) = onestep.parse("species X = 1; param a = 1, b = 1; X' = a - b*X"), pyplot.subplots()
    for a in (2, 3):
        model.sensitivity(by=["a", "b"], set={"a": a}).plot(ax)
    assert [sum(line.get_label() == "X" for line in own.lines) for own in figure.axes] == [2, 2]


def test_pickles_of_models_from_the_last_release_open():
    stored = b"""conestep._model\n_restore\n(Vm\nc_codecs\nencode\n(Vparam k = 1; X -> 0 : k\nVlatin1\ntR((l(lV--set=k=2\nattR."""
    assert pickle.loads(stored).parameters == {"k": 2}


def test_captions_reach_the_picture_and_the_axes():
    model = onestep.parse("species X = 4; X -> 0 : 1; until 10")
    result = model.simulate(method="ode", title="Decay", x_label="days", x_range=(1, 3), y_range=(0, 2))
    for own in (result, pickle.loads(pickle.dumps(result))):
        assert ">Decay<" in own.svg()
        ax = own.plot(pyplot.subplots()[1])
        assert (ax.get_title(), ax.get_xlabel(), ax.get_xlim(), ax.get_ylim()) == ("Decay", "days", (1, 3), (0, 2))


def test_tex_takes_its_options():
    model = onestep.parse("param n = 3; X{i} -> 0 : d{i} for i in 1..n")
    derivation = model.derive(only="drift", indexed=True, label="eq:decay")
    assert r"A_{i} &= -d_{i} x_{i} \label{eq:decay}" in derivation.latex()
    assert len(derivation.drift) == 3
