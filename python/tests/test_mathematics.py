"""Formulas, compiled coefficients and arrays, against results that are known."""

import numpy as np
import onestep
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.stats import poisson

PREDATION = "species X = 1, Y = 0.5; param a = 1, b = 2, c = 0.8; X -> 2X : a; X + Y -> 2Y : b; Y -> 0 : c"


def test_the_derivation_is_the_published_one():
    X, Y, a, b, c = sp.symbols("X Y a b c")
    derivation = onestep.parse(PREDATION).derive()
    assert derivation.drift == sp.Matrix([a * X - b * X * Y, b * X * Y - c * Y])
    assert derivation.diffusion == sp.Matrix([[a * X + b * X * Y, -b * X * Y], [-b * X * Y, b * X * Y + c * Y]])
    assert derivation.jacobian == derivation.drift.jacobian([X, Y])
    assert (derivation.M.tolist(), derivation.N.tolist()) == ([[1, 0], [1, 1], [0, 1]], [[2, 0], [0, 2], [0, 0]])
    assert derivation.r.T * sp.Matrix([rate.forward - rate.reverse for rate in derivation.rates]) == derivation.drift
    assert sp.Matrix(derivation.noise * derivation.noise.T).expand() == derivation.diffusion
    assert derivation.values == {a: 1, b: 2, c: sp.Rational(4, 5)}
    assert (derivation.symbols.X, derivation.species, derivation.parameters["c"]) == (X, ["X", "Y"], 0.8)
    assert isinstance(derivation.fokker_planck, sp.Eq) and isinstance(derivation.master, sp.Eq)


def test_laws_and_passage_times_are_arrays_of_the_exact_values():
    law = onestep.parse("0 -> X : 10; X -> 0 : 1").distribution(times=[0.5, 3])
    counts, means = law.marginals["X"]["values"], -10 * np.expm1(-law.t)
    errors = law.marginals["X"].probability - poisson.pmf(counts, means[:, None])
    assert np.abs(errors).sum(axis=1).max() <= law.error_bound + 1e-13 <= 1e-8

    time = onestep.parse("species X = 5; X -> 0 : 1").passage("X == 0")
    assert time.mean == pytest.approx(137 / 60, rel=1e-12)
    np.testing.assert_allclose(time.cdf, (1 - np.exp(-time.t)) ** 5, atol=1e-8)


def test_moment_equations_are_formulas_that_scipy_solves_alike():
    mean, variance, third, k, c = sp.symbols("mean_X var_X mu_X_X_X k c")
    model = onestep.parse("species X = 5; param k = 40, c = 0.05; 0 -> X : k; 2X -> 0 : c")
    assert model.derive().moments[mean] == sp.expand(k - 2 * c * (mean**2 + variance - mean))
    assert model.derive().higher_moments == {third: None}
    assert third in model.derive(order=3).moments

    closed = model.derive(closure="lognormal")
    assert (closed.order, closed.closure) == (2, "lognormal")
    assert closed.higher_moments == {third: 3 * variance**2 / mean + variance**3 / mean**3}
    rates = sp.lambdify([mean, variance], [rate.subs(closed.values) for rate in closed.moments.values()])
    run = model.simulate(method="moments", closure="lognormal", t_end=2)
    expected = solve_ivp(lambda _, y: rates(*y), (0, 2), [5, 0], t_eval=run.t, rtol=1e-11, atol=1e-12).y
    np.testing.assert_allclose([run.mean["X"], run.sd["X"] ** 2], expected, rtol=1e-7)


@pytest.mark.parametrize("names", ["S lambda N", "I E gamma", "sp values drift", "Жертва β __import__", "O Q beta"])
def test_any_name_is_a_plain_symbol(names):
    x, birth, crowding = (sp.Symbol(name) for name in names.split())
    model = onestep.parse(f"{x} -> 2 {x} : {birth}; 2 {x} -> {x} : {crowding}")
    assert model.derive().drift == sp.Matrix([birth * x - crowding * x**2])
    empty, full = model.equilibria(symbolic=True).equilibria
    assert (empty.state, full.state) == ([0], [birth / crowding])
    assert all(condition.subs({birth: 1, crowding: 2}) for condition in full.positivity + full.routh_hurwitz)
    assert not empty.routh_hurwitz[0].subs(birth, 1)


def test_equilibria_have_arrays_and_exact_states():
    found = onestep.parse(PREDATION).equilibria()
    assert found.equilibria[1].exact == [sp.Rational(2, 5), sp.Rational(1, 2)]
    np.testing.assert_allclose(np.abs(found.equilibria[1].eigenvalues), [[0, 0.8**0.5]] * 2, atol=1e-12)
    assert found.to_pandas()[["X", "Y", "kind"]].values.tolist() == [[0, 0, "saddle"], [0.4, 0.5, "centre"]]


def test_compiled_coefficients_agree_with_the_formulas():
    derivation = onestep.parse("species A = 3, B = 1; param k = 2; 2A <-> B : k, 1 + t; B => 0 : B/(1 + A^2)").derive()
    compiled, states = derivation.compile(), np.random.default_rng(1).uniform(0.1, 3, (2, 5))
    for name in ("drift", "diffusion", "jacobian"):
        formula = sp.lambdify(sp.symbols("t A B"), getattr(derivation, name).subs(derivation.values))
        expected = np.stack([formula(0.5, *state).squeeze() for state in states.T], axis=-1)
        np.testing.assert_allclose(getattr(compiled, name)(0.5, states), expected, rtol=1e-13)
        np.testing.assert_allclose(getattr(compiled, name)(0.5, list(states[:, 0])), expected[..., 0], rtol=1e-13)
    with pytest.raises(onestep.Error, match="each of the 2 species"):
        compiled.drift(0, [1, 2, 3, 4])


def test_environmental_noise_has_its_own_coefficients():
    derivation = onestep.parse("param s = 3; noise W with stratonovich; X -> 2X : 1 + s*W").derive()
    s, x = sp.symbols("s X")
    assert derivation.environmental_diffusion == sp.Matrix([s**2 * x**2])
    assert derivation.noise_induced_drift == sp.Matrix([s**2 * x / 2])
    assert derivation.compile().environmental_diffusion(0, [2]) == 36
    plain = onestep.parse("X -> Y : 1").derive()
    assert plain.environmental_diffusion == sp.zeros(2, 2) and plain.noise_induced_drift == sp.zeros(2, 1)


@pytest.mark.parametrize("vectorized", [False, True])
def test_solve_ivp_takes_them(vectorized):
    f = onestep.parse("species A = 1; param k = 5; 2A -> B : k").compile(set={"k": 1})
    solution = solve_ivp(
        f.drift, (0, 1), f.initial, "BDF", jac=f.jacobian, rtol=1e-9, atol=1e-12, vectorized=vectorized
    )
    np.testing.assert_allclose(solution.y[:, -1], [1 / 3, 1 / 3], rtol=1e-6)


def test_an_ensemble_has_the_poisson_law():
    run = onestep.parse("0 -> X : 10; X -> 0 : 1").simulate(method="ssa", paths=4000, seed=1, t_end=2, quantiles=[0.5])
    mean = 10 * (1 - np.exp(-run.t))
    assert np.all(np.abs(run.mean["X"] - mean) <= 5 * np.sqrt(mean / 4000))
    np.testing.assert_allclose(run.sd["X"][20:], np.sqrt(mean[20:]), rtol=0.07)
    assert run.quantiles[0.5]["X"] is run.quantiles["0.5"]["X"]
    np.testing.assert_array_equal(run.to_xarray()["X_mean"], run.mean["X"])


def test_paths_keep_their_names_and_infinities():
    model = onestep.parse("species path = 3, values = 0; path -> values : 1")
    run = model.simulate(method="ssa", paths=4, seed=1, points=3, each_path=True, observe="1/values")
    assert run.values["path"].shape == (4, 3) and np.all(run.values["1/values"][:, 0] == np.inf)
    dataset, table = run.to_xarray(), run.to_pandas()
    assert dataset["path_"].dims == ("path", "t")
    assert np.all(dataset["path_"] + dataset["values"] == 3)
    np.testing.assert_array_equal(dataset["path_"].sel(path=2), table[table["path"] == 2]["path_"])
    assert table.dtypes.tolist() == [np.int64, *[np.float64] * 4]
