"""Values go in, and come out, as Python has them."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import onestep
import pandas as pd
import pytest
import scipy.stats
import sympy as sp

SIR = "species S = .99, I = .01; param R0 = 2, gamma = .2, beta = R0*gamma; S + I -> 2I : beta; I -> 0 : gamma"
COMMUNITY = """param n = 2
species X{i} = 1 for i in 1..n
X{i} -> 2X{i} : r{i} for i in 1..n
X{i} + X{j} -> X{j} : c{i}_{j} for i in 1..n, j in 1..n"""


def test_a_model_says_what_it_has():
    model, (r0, gamma) = onestep.parse(SIR), sp.symbols("R0 gamma")
    assert model.initial == {"S": 0.99, "I": 0.01} and model.compartments == {}
    assert model.reactions[0] == {
        "text": "S + I -> 2I : beta",
        "reactants": {"S": 1, "I": 1},
        "products": {"I": 2},
        "reversible": False,
    }
    assert model.definitions == {sp.Symbol("beta"): r0 * gamma} and model.definitions["beta"] == r0 * gamma
    derivation = model.derive()
    assert derivation.drift.subs(derivation.definitions).diff(r0)[1] == gamma * sp.Symbol("S") * sp.Symbol("I")
    exported = model.convert(to="sbml", counts=True, volume=50).replace("urn:onestep", "urn:other")
    assert onestep.parse(exported).compartments == {"compartment": 50}


def test_a_change_that_has_no_effect_is_not_silent():
    model = onestep.parse(SIR)
    values = model.parameters
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values["R0"] = 4
        model.with_values(model.parameters).with_values({"R0": 4, "beta": 0.7})
    assert not caught
    with pytest.warns(onestep.Warning, match="`beta`.*does not follow `R0`"):
        model.simulate(method="ode", set=values)
    with pytest.warns(onestep.Warning, match="only a copy"):
        model.parameters["beta"] = 9
    with pytest.warns(onestep.Warning, match="only a copy"):
        model.initial.update(S=9)
    with pytest.raises(AttributeError, match="with_values"):
        model.beta = 9
    with pytest.warns(onestep.Warning, match="events"):
        onestep.parse(SIR + "; at t = 1: I = 0").compile()


E = sp.Symbol("E")


@pytest.mark.parametrize(
    "formula",
    [
        sp.E / 10,
        E / 10,
        sp.pi * sp.sqrt(E) ** -3,
        sp.log(E, 2) - sp.Rational(1, 3) ** E,
        sp.Max(E, 2, E**2) + sp.Abs(1 - E) + sp.ceiling(E / 2) + sp.Mod(E, 2),
        sp.Piecewise((1, (E > 5) | sp.Eq(E, 4)), (-sp.Float(0.25) * E, True)) + sp.Heaviside(E - 1),
    ],
)
def test_a_formula_of_sympy_keeps_its_value(formula):
    model = onestep.parse("param E = 3, pi = 7, k = 1; X -> 0 : k*E*pi")
    assert model.with_values({"k": formula}).parameters["k"] == pytest.approx(float(formula.subs(E, 3)), rel=1e-14)


def test_arrays_series_and_frames_stand_for_lists():
    model, days = onestep.parse("species X = 1, Y = 2; param k = 1; X' = -k*X; Y' = 0; until 1"), [0, 0.5, 2]
    frame = pd.DataFrame({"day": days}, index=list("abc"))
    for times in [frame["day"], frame, frame.set_index("day").index, np.array(days), iter(days)]:
        run = model.simulate(times=times, observe={"total": "X + Y"}, set=pd.Series({"k": 2.0}))
        np.testing.assert_allclose(run.values.total, 2 + np.exp(-2 * np.array(days)), rtol=1e-7)
    for values in [np.linspace(0.1, 1, 4), np.geomspace(0.1, 10, 3), pd.Series([3, 1, 0.9])]:
        scan = model.scan(vary={"k": values})
        np.testing.assert_array_equal(scan.varied["k"], values)
        np.testing.assert_allclose(scan.final["X"], np.exp(-values), rtol=1e-6)
    starts = pd.DataFrame({"Y": [1, 2], "X": [3, 4]})
    assert [orbit.states["X"][0] for orbit in model.phase(from_=starts).trajectories] == [3, 4]
    with pytest.raises(onestep.Error, match="sort them"):
        model.scan(vary={"k": [1, 3, 2]})
    with pytest.raises(onestep.Error, match="second column"):
        model.simulate(observe={"X": "2*Y"})


def test_an_array_fills_a_family():
    model, r = onestep.parse(COMMUNITY), np.array([1, 0.9, 0.8])
    c = np.array([[1, 0.2, 0.1], [0.3, 1, 0.2], [0.05, 0.4, 1]])
    shuffled = pd.DataFrame(c, [1, 2, 3], [1, 2, 3]).iloc[::-1, [1, 0, 2]]
    written_out = onestep.parse(model.convert(to="scheme", set={"n": 3}))
    for own, matrix in [(model, c), (model, c.tolist()), (model, shuffled), (model, sp.Matrix(c)), (written_out, c)]:
        run = own.simulate(method="ode", t_end=200, set={"n": 3, "r": r, "c": matrix})
        np.testing.assert_allclose([run.values[f"X{i}"][-1] for i in (1, 2, 3)], np.linalg.solve(c, r), rtol=1e-6)
    filled = onestep.parse(COMMUNITY, set={"c1_2": 7, "c": c[:2, :2]})
    assert [pickle.loads(pickle.dumps(filled)).parameters[name] for name in ("c1_2", "c2_1")] == [7, 0.3]
    with pytest.raises(onestep.Error, match=r"shape \(3, 3\), and the family has \(2, 2\)"):
        model.with_values({"c": c})
    with pytest.raises(onestep.Error, match="no such family"):
        model.with_values({"n": [1, 2]})
    with pytest.warns(onestep.Warning, match=r"no member of `c` for the entry \[0, 0\]"):
        onestep.parse(COMMUNITY + " if i != j").with_values({"c": c[:2, :2]})


def test_a_family_is_a_dimension():
    model = onestep.parse(
        "species X{i}_{j} = 10*i + j for i in 1..2, j in 1..3 if i != j\n"
        "species Y{i} = i for i in 0..1; Y{i} -> 0 : 1 for i in 0..1"
    )
    dataset = model.simulate(method="ode", t_end=1).to_xarray()
    assert dataset["X"].dims == ("t", "i", "j") and dataset["Y"].dims == ("t", "Y_i")
    np.testing.assert_array_equal(dataset["X"][0], [[np.nan, 12, 13], [21, np.nan, 23]])
    assert dataset["Y"].sel(Y_i=1, t=1).item() == dataset["Y1"][-1].item() == pytest.approx(np.exp(-1))
    ensemble = model.simulate(method="ssa", paths=5, seed=1, quantiles=0.5).to_xarray()
    assert ensemble["X_mean"].sel(t=0, i=2, j=3) == ensemble["X_q0.5"].sel(t=0, i=2, j=3) == 23


def test_results_are_found_by_value_and_by_name():
    model = onestep.parse("species M = 400; param a = 400, b = 1; 0 -> M : a; M -> 0 : b")
    quantiles = model.simulate(paths=10, seed=1, quantiles=[0.1]).quantiles
    assert 0.1 in quantiles and quantiles.get(0.1) is quantiles["0.1"] and quantiles.get(0.2) is None
    law, counts = model.distribution(stationary=True).marginals["M"], np.array([0, 380, 400, 431, 10_000])
    np.testing.assert_allclose(law.pmf(counts)[0], scipy.stats.poisson.pmf(counts, 400), atol=1e-8)
    np.testing.assert_allclose(law.cdf(counts)[0], scipy.stats.poisson.cdf(counts, 400), atol=1e-6)
    assert law.pmf(400.5) == 0
    point = pickle.loads(pickle.dumps(model.equilibria().equilibria[0]))
    assert point.state["M"] == point.state[0] == point.state.to_pandas()["M"] == 400
    assert point.covariance["M", "M"] == pytest.approx(400) and type(2 * point.state) is np.ndarray
    assert model.equilibria(symbolic=True).equilibria[0].state["M"] == sp.Symbol("a") / sp.Symbol("b")
    control = model.sensitivity(steady_state=True, relative=True, by=["a", "b"]).coefficients
    assert control["M"].to_dict() == pytest.approx({"a": 1, "b": -1}) and list(control.to_pandas()) == ["a", "b"]


def test_mypy_accepts_what_works(tmp_path):
    program = f"""
import numpy as np, onestep
model = onestep.parse({SIR!r})
run = model.simulate(method="lna", times=np.arange(3.0), observe={{"total": "S + I"}}, set={{"R0": np.float64(3)}})
peak: float = run.mean.I.max() + run.sd["I"][0] + model.compile().initial["S"]
model.simulate(paths=1e1, seed=1, quantiles=np.array([0.1])).quantiles[0.1].I.sum()
model.scan(vary={{"R0": np.linspace(1, 2, 3)}})
objective = model.objective({{"t": [1, 2], "I": np.array([0.1, 0.2])}}, estimate=["R0"])
value: float = objective(objective.initial)
"""
    (tmp_path / "study.py").write_text(program)
    exec(program, {})  # noqa: S102
    call = [sys.executable, "-m", "mypy", "--strict", "study.py"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
