"""A method for each command. `python/tools/generate.py` writes this file."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from ._data import Data
from ._flags import Bounds, FilePath, Observed, Point, Ranges, Size, Span, Value, Values
from ._objective import Objective
from ._result import Result
from ._results import (
    Control,
    Derivation,
    Distribution,
    Equilibria,
    Fit,
    Passage,
    Portrait,
    Report,
    Sensitivity,
    Simulation,
)

if TYPE_CHECKING:
    from ._model import Model

_R = TypeVar("_R", bound=Result)


class Commands:
    def _run(self, command: str, result_type: type[_R], keywords: dict[str, Any]) -> _R:
        raise NotImplementedError

    def _objective(self, keywords: dict[str, Any]) -> Objective:
        raise NotImplementedError

    def check(
        self,
        *,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        against: "Model | FilePath | None" = None,
        output: FilePath | None = None,
    ) -> Result:
        """Report errors and likely slips, or compare the drift of two models.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.check(against=onestep.parse("X' = a - b*X")).same_drift
        True

        Args:
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            against: Compare the drift with that of this model.
            output: Also write the result to a file.
        """
        return self._run("check", Result, locals())

    def derive(
        self,
        *,
        kinetics: Literal["power", "falling"] = "power",
        only: Iterable[Literal["scheme", "matrices", "rates", "drift", "diffusion", "fokker-planck", "langevin", "master", "jacobian", "conservation", "moments", "parameters"]] | str | None = None,
        order: int | None = None,
        closure: Literal["none", "normal", "lognormal"] | None = None,
        parameters: bool = False,
        style: Literal["expanded", "compact"] | None = None,
        expand: bool = False,
        indexed: bool = False,
        label: str | None = None,
        case: Literal["auto", "lower", "written"] = "auto",
        width: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        format: Literal["text", "latex", "json", "sympy"] | None = None,
        standalone: bool = False,
    ) -> Derivation:
        """Derive the matrices, drift, diffusion and equations, exactly.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.derive().diffusion
        Matrix([[X*b + a]])

        Args:
            kinetics: How a rate depends on several reactants of one species.
            only: Write only these parts.
            order: Add the moment equations, up to this order [default: 2].
            closure: Add the moment equations, with this closure [default: none].
            parameters: Add a table of the parameters with their values.
            style: Whether an equation in TeX holds its coefficients, or is followed by them [default: expanded where
                that is short].
            expand: Write out the names of `let` in TeX, which otherwise keeps and defines them.
            indexed: Derive each family once in TeX, for a general index and a symbolic size.
            label: Number the equations in TeX, and label them NAME, NAME:2 and so on.
            case: How TeX writes species of one letter in rates and coefficients.
            width: Break the lines of TeX for a column of this many millimetres in 10-point type, such as 85 [default:
                those of `article`].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            standalone: TeX is a whole document, and not fragments.
        """
        return self._run("derive", Derivation, locals())

    def simulate(
        self,
        *,
        method: Literal["em", "srk", "ssa", "tau", "euler", "rk4", "ode", "hybrid", "lna", "moments", "milstein"] | None = None,
        t_end: float | None = None,
        points: float | None = None,
        times: Iterable[float] | float | None = None,
        log_times: Span | None = None,
        paths: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        dt: float | None = None,
        kinetics: Literal["power", "falling"] | None = None,
        noise: Literal["gaussian", "three-point", "two-point"] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_events: float | None = None,
        threshold: float | None = None,
        order: int | None = None,
        closure: Literal["none", "normal", "lognormal"] | None = None,
        observe: Observed | None = None,
        each_path: bool = False,
        quantiles: Iterable[float] | float | None = None,
        covariance: bool = False,
        extinction: bool = False,
        concentrations: bool = False,
        show: Iterable[str] | str | None = None,
        window: Span | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        client: Any = None,
        shards: int | None = None,
        output: FilePath | None = None,
        format: Literal["csv", "json"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Simulation:
        """Run one path or an ensemble.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.simulate(method="ssa", paths=100, seed=1, times=[0, 1, 2]).mean["X"].shape
        (3,)

        Args:
            method: How paths are computed [default: ode for equations and SBML; for interactions the quickest of ssa,
                hybrid, em and srk that is accurate].
            t_end: The end time [default: the model's `until`, or 10].
            points: Output rows, both ends included [default: 201].
            times: Rows at these times, such as 0,1,10; the last is the default end time.
            log_times: Rows from one time to another, evenly spaced in the logarithm, as is the picture's time axis.
            paths: Paths to run; several give means and deviations [default: 1].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            dt: The longest step of em, srk, milstein, hybrid, euler and rk4 [default: a stable and accurate one].
            kinetics: How a rate depends on several reactants of one species [default: power, but falling for hybrid;
                ssa, tau and moments always use falling].
            noise: The random variables of em and hybrid [default: gaussian].
            rtol: The relative tolerance of ode, lna and moments [default: 1e-8].
            atol: The absolute tolerance of ode, lna and moments [default: it follows the scale of each species].
            max_events: The most events that one path of ssa, tau or hybrid may take [default: 2e8].
            threshold: The count below which hybrid fires whole jumps [default: 50].
            order: The highest order that the method moments solves for [default: 2].
            closure: What the method moments puts for the moments above that [default: normal].
            observe: Add a column for an expression.
            each_path: Give every path, and no statistics.
            quantiles: Add these quantiles, such as 0.05,0.5,0.95.
            covariance: Add the covariance of each pair of columns.
            extinction: Add the share of the paths on which each column is 0.
            concentrations: Give each SBML species over the size of its compartment, and not as an amount.
            show: Draw only these species or observed expressions, in this order; * and ? are wildcards, as in 'P*'
                [default: all].
            window: Draw only this part of the run.
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            client: A Dask client, whose workers run the ensemble as shards.
            shards: Parts for the client [default: four for each of its threads].
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("simulate", Simulation, locals())

    def distribution(
        self,
        *,
        of: Iterable[str] | str | None = None,
        times: Iterable[float] | float | None = None,
        stationary: bool = False,
        method: Literal["master", "fokker-planck", "ssa", "hybrid", "tau", "em", "srk", "milstein"] | None = None,
        t_end: float | None = None,
        paths: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        tolerance: float | None = None,
        max_states: float | None = None,
        spacing: float | None = None,
        dt: float | None = None,
        kinetics: Literal["power", "falling"] | None = None,
        noise: Literal["gaussian", "three-point", "two-point"] | None = None,
        max_events: float | None = None,
        threshold: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        client: Any = None,
        shards: int | None = None,
        output: FilePath | None = None,
        format: Literal["text", "json", "csv", "latex"] | None = None,
        standalone: bool = False,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Distribution:
        """Find the probability of each value of the species.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.distribution(stationary=True).marginals["X"].pmf([0, 4]).round(4)
        array([[0.0183, 0.1954]])

        Args:
            of: Species or `let` names; exactly two also give their joint law [default: all the species].
            times: The times of the law, such as 0,1,10 [default: the end time].
            stationary: Give the law in the long run.
            method: How the law is found [default: master, or sampling if that would take long; ssa with `paths`].
            t_end: The end time [default: the model's `until`, or 10].
            paths: The paths of a sampling method [default: 10000].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            tolerance: The error allowed in a probability [default: 1e-8 for master, 1e-3 for fokker-planck].
            max_states: The most states of master, or cells of fokker-planck.
            spacing: The width of a cell of fokker-planck [default: one that meets the tolerance].
            dt: The longest step of em, srk, milstein and hybrid [default: a stable and accurate one].
            kinetics: How a rate depends on several reactants of one species [default: power, but falling for hybrid;
                master, ssa and tau always use falling].
            noise: The random variables of em and hybrid [default: gaussian].
            max_events: The most events that one path of ssa, tau or hybrid may take [default: 2e8].
            threshold: The count below which hybrid fires whole jumps [default: 50].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            client: A Dask client, whose workers run the ensemble as shards.
            shards: Parts for the client [default: four for each of its threads].
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            standalone: TeX is a whole document, and not fragments.
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("distribution", Distribution, locals())

    def passage(
        self,
        to: Value,
        *,
        before: Value | None = None,
        times: Iterable[float] | float | None = None,
        method: Literal["master", "fokker-planck", "ssa", "hybrid", "tau", "em", "srk", "milstein"] | None = None,
        t_end: float | None = None,
        paths: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        tolerance: float | None = None,
        max_states: float | None = None,
        spacing: float | None = None,
        dt: float | None = None,
        kinetics: Literal["power", "falling"] | None = None,
        noise: Literal["gaussian", "three-point", "two-point"] | None = None,
        max_events: float | None = None,
        threshold: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        client: Any = None,
        shards: int | None = None,
        output: FilePath | None = None,
        format: Literal["text", "json", "csv"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Passage:
        """Find the time until a condition first holds.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> round(model.passage("X == 9", set={"a": 0}).mean, 3)
        0.2

        Args:
            to: The condition, as after `when`, such as "X == 0".
            before: A rival condition: a passage counts only if this has not held earlier.
            times: The times of the distribution function, such as 1,10,100 [default: they cover the passages].
            method: How the law is found [default: master, or sampling if that would take long; ssa with `paths`].
            t_end: The end time [default: the model's `until`, or 10].
            paths: The paths of a sampling method [default: 10000].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            tolerance: The error allowed in a probability [default: 1e-8 for master, 1e-3 for fokker-planck].
            max_states: The most states of master, or cells of fokker-planck.
            spacing: The width of a cell of fokker-planck [default: one that meets the tolerance].
            dt: The longest step of em, srk, milstein and hybrid [default: a stable and accurate one].
            kinetics: How a rate depends on several reactants of one species [default: power, but falling for hybrid;
                master, ssa and tau always use falling].
            noise: The random variables of em and hybrid [default: gaussian].
            max_events: The most events that one path of ssa, tau or hybrid may take [default: 2e8].
            threshold: The count below which hybrid fires whole jumps [default: 50].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            client: A Dask client, whose workers run the ensemble as shards.
            shards: Parts for the client [default: four for each of its threads].
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("passage", Passage, locals())

    def equilibria(
        self,
        *,
        symbolic: bool = False,
        infected: Iterable[str] | str | None = None,
        case: Literal["auto", "lower", "written"] = "auto",
        width: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        format: Literal["text", "latex", "json"] | None = None,
        standalone: bool = False,
    ) -> Equilibria:
        """Find the equilibria, their stability, and whether the species coexist.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.equilibria().equilibria[0].state
        Labelled({'X': 4.0})

        Args:
            symbolic: Keep the parameters as symbols, apart from those given with `set`.
            infected: The infected species, for R0 [default: those on the chain of infection, if the species have names
                like S and I].
            case: How TeX writes species of one letter in rates and coefficients.
            width: Break the lines of TeX for a column of this many millimetres in 10-point type, such as 85 [default:
                those of `article`].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            standalone: TeX is a whole document, and not fragments.
        """
        return self._run("equilibria", Equilibria, locals())

    def attractor(
        self,
        *,
        t_end: float | None = None,
        show: Iterable[str] | str | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        format: Literal["text", "json", "csv"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Result:
        """Find where the ODE ends up: an equilibrium, a cycle, a torus or chaos.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.attractor().kind
        'equilibrium'

        Args:
            t_end: Give up at about this time [default: at a limit on the work].
            show: Draw only these species or observed expressions, in this order; * and ? are wildcards, as in 'P*'
                [default: all].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("attractor", Result, locals())

    def sweep(
        self,
        vary: Ranges,
        *,
        log_range: bool = False,
        cycles: bool = False,
        hide_unstable_boundary: bool = False,
        show: Iterable[str] | str | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        format: Literal["csv", "json"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Result:
        """Follow equilibria and cycles along a parameter, and locate bifurcations.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.sweep(vary={"a": (1, 3)}).bifurcations
        []

        Args:
            vary: The parameter and its range, which may end in :log; or a species, whose initial value fixes a
                conserved total. A second gives the bifurcations as curves in the plane.
            log_range: Spread the points, and the picture's axis, evenly in the logarithm of each parameter.
            cycles: Also follow the stable and unstable cycles, and locate their folds, period doublings and torus
                points.
            hide_unstable_boundary: Leave out of the picture the unstable equilibria in which a species is absent.
            show: Draw only these species or observed expressions, in this order; * and ? are wildcards, as in 'P*'
                [default: all].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("sweep", Result, locals())

    def scan(
        self,
        vary: Ranges,
        *,
        steps: Iterable[float] | float | None = None,
        log_range: bool = False,
        method: Literal["em", "srk", "ssa", "tau", "euler", "rk4", "ode", "hybrid", "lna", "moments", "milstein"] | None = None,
        t_end: float | None = None,
        transient: float | None = None,
        paths: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        points: float | None = None,
        dt: float | None = None,
        kinetics: Literal["power", "falling"] | None = None,
        noise: Literal["gaussian", "three-point", "two-point"] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_events: float | None = None,
        observe: Observed | None = None,
        peaks: str | None = None,
        lyapunov: bool = False,
        statistic: Literal["final", "min", "max", "average", "mean", "sd", "extinct"] | None = None,
        show: Iterable[str] | str | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        client: Any = None,
        shards: int | None = None,
        output: FilePath | None = None,
        format: Literal["csv", "json"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Result:
        """Simulate over a grid of one or two parameters or starts.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.scan(vary={"a": [1, 2, 5]}, t_end=50).final["X"].round(3)
        array([ 2.,  4., 10.])

        Args:
            vary: A parameter, a start or the volume, and its range, which may end in :log, or its values: a=1,2,5 (once
                or twice).
            steps: Values in each range, both ends included; or N,M for two [default: 51].
            log_range: Spread the values of every range evenly in their logarithm.
            method: How paths are computed [default: ode; with `paths`, what simulate would choose for noise].
            t_end: The end time [default: the model's `until`, or 10].
            transient: Leave out the time before this from extremes and averages [default: 0, but half the run with
                `peaks` or `lyapunov`].
            paths: Paths at each point; several give means, deviations and the share that is extinct [default: 1].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            points: The times at which every method but ode takes its extremes and averages [default: 201].
            dt: The longest step of em, srk, milstein, hybrid, euler and rk4 [default: one that suits the corners and
                the middle of the grid].
            kinetics: How a rate depends on several reactants of one species [default: as for simulate].
            noise: The random variables of em and hybrid [default: gaussian].
            rtol: The relative tolerance of ode, lna and moments [default: 1e-8].
            atol: Their absolute tolerance [default: it follows the scale of each species].
            max_events: The most events that one path of ssa, tau or hybrid may take [default: 2e8].
            observe: Add the columns of an expression.
            peaks: Give the maxima of this species or observed expression, for an orbit diagram.
            lyapunov: Add the largest Lyapunov exponent.
            statistic: What the picture shows of each species [default: the average; with `paths`, the mean and the
                extinct share].
            show: Draw only these species or observed expressions, in this order; * and ? are wildcards, as in 'P*'
                [default: all].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            client: A Dask client, whose workers run the ensemble as shards.
            shards: Parts for the client [default: four for each of its threads].
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("scan", Result, locals())

    def compare(
        self,
        *,
        t_end: float | None = None,
        points: float | None = None,
        paths: float | None = None,
        max_events: float | None = None,
        dt: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        format: Literal["text", "json", "csv"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Result:
        """Set the ODE, linear noise, the SDE and exact simulation side by side.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.compare(volume=100, seed=1).trusted
        True

        Args:
            t_end: The end time [default: the model's `until`, or 10].
            points: Times on the grid, both ends included [default: 101].
            paths: Paths of the SDE and of exact simulation [default: 5000, and 40000 if those leave the verdict open].
            max_events: The expected events of all the exact paths together; fewer paths run if they would take more
                [default: those of a few seconds, up to 1e9].
            dt: The longest step of the SDE [default: one whose error is well within the tolerances].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("compare", Result, locals())

    def phase(
        self,
        *,
        axes: Iterable[str] | str | None = None,
        from_: Point | Iterable[Point] | None = None,
        spread: float | None = None,
        range: Ranges | None = None,
        log_axes: Iterable[str] | str | None = None,
        t_end: float | None = None,
        frames: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Portrait:
        """Draw a phase portrait or an animation.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.phase(from_=[(0,), (8,)]).axes
        ['X']

        Args:
            axes: One, two or three species [default: the first three].
            from_: Start here and not at the model's start: a value for each axis, or NAME=VALUE,....
            spread: Add this many trajectories, spread over the picture [default: 12 in a still plane without `from_` or
                events, else 0].
            range: The range of an axis [default: the trajectories and the equilibria].
            log_axes: The species whose axes are logarithmic.
            t_end: The end time [default: the model's `until`, or 10].
            frames: The frames of an animation, shown at 20 a second [default: 80].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("phase", Portrait, locals())

    def report(
        self,
        *,
        method: Literal["em", "srk", "ssa", "tau", "euler", "rk4", "ode", "hybrid", "lna", "moments", "milstein"] | None = None,
        t_end: float | None = None,
        paths: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
    ) -> Report:
        """Write a study of the model as one HTML page.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.report(seed=1).save("report.html")  # doctest: +SKIP

        Args:
            method: How the time course is computed [default: as for `simulate`, and with noise if there are `paths`].
            t_end: The end time [default: the model's `until`, or 10].
            paths: Paths in the ensemble [default: 200, or fewer if they are slow; a model of equations gets its ODE
                alone].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
        """
        return self._run("report", Report, locals())

    def sensitivity(
        self,
        *,
        by: Iterable[str] | str | None = None,
        relative: bool = False,
        steady_state: bool = False,
        t_end: float | None = None,
        points: float | None = None,
        times: Iterable[float] | float | None = None,
        rtol: float | None = None,
        observe: Observed | None = None,
        show: Iterable[str] | str | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
        format: Literal["csv", "json", "text"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Sensitivity:
        """Differentiate the solution of the ODE by parameters and starts.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.sensitivity(steady_state=True, by=["a", "b"]).coefficients.round(3)
        array([[ 2., -8.]])

        Args:
            by: Parameters, and species for their starts [default: all].
            relative: Give the relative change of each value for a relative change of each parameter.
            steady_state: Differentiate the steady state that the model runs to.
            t_end: The end time [default: the model's `until`, or 10].
            points: Rows, at even times [default: 201].
            times: Rows at these times, such as 0,1,10.
            rtol: The relative tolerance [default: 1e-8].
            observe: Add the columns of an expression.
            show: Draw only these species or observed expressions, in this order; * and ? are wildcards, as in 'P*'
                [default: all].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("sensitivity", Sensitivity, locals())

    def fit(
        self,
        data: Data | None = None,
        *,
        estimate: Bounds | None = None,
        likelihood: Literal["gaussian", "lognormal", "poisson", "negative-binomial", "lna"] | None = None,
        deviation: Observed | None = None,
        evaluate: bool = False,
        level: float | None = None,
        no_profiles: bool = False,
        starts: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        observe: Observed | None = None,
        time: str | None = None,
        t_start: Value | date | np.datetime64 | None = None,
        dates: Literal["day-first", "month-first"] | None = None,
        decimal: Literal["point", "comma"] | None = None,
        sheet: str | None = None,
        rtol: float | None = None,
        max_steps: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        save_scheme: FilePath | None = None,
        client: Any = None,
        shards: int | None = None,
        output: FilePath | None = None,
        format: Literal["text", "json", "latex", "csv"] | None = None,
        standalone: bool = False,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Fit:
        """Estimate parameters and starts from data, with their intervals.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> fit = model.fit({"t": [1, 2, 3, 4], "X": [7.7, 6.1, 5.4, 4.8]}, estimate=["b"], seed=1)
        >>> round(fit.estimates["b"], 2)
        0.5

        Args:
            data: A file, a DataFrame or a dictionary of columns, or a list of them.
            estimate: Parameters, and species for their starts, each perhaps with bounds: a,b=0..10.
            likelihood: How the measurements scatter about the model [default: gaussian].
            deviation: The deviation of the measurements, or of one column, as a number or an expression [default:
                estimated for each column].
            evaluate: Give the likelihood at the model's values, with no search.
            level: The confidence level of the intervals [default: 0.95].
            no_profiles: Leave out the intervals.
            starts: Searches, each from a point of its own [default: 12 for each parameter, from 24 to 100].
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            observe: What a column measures, if that is no species or named expression.
            time: The header of the column of times [default: t, time, day, date and the like].
            t_start: The time or the date in the data at which the model starts [default: 0, or the first date or year].
            dates: The order in dates such as 03/04/2020 [default: that which the dates show].
            decimal: The decimal mark [default: that which the numbers show].
            sheet: The sheet of a workbook [default: the one with data].
            rtol: The relative tolerance of the ODE [default: 1e-8].
            max_steps: The steps after which a solution counts as failed [default: 30000].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            save_scheme: Also write the model with the estimates.
            client: A Dask client, whose workers run the ensemble as shards.
            shards: Parts for the client [default: four for each of its threads].
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            standalone: TeX is a whole document, and not fragments.
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("fit", Fit, locals())

    def objective(
        self,
        data: Data | None = None,
        *,
        estimate: Bounds | None = None,
        likelihood: Literal["gaussian", "lognormal", "poisson", "negative-binomial", "lna"] | None = None,
        deviation: Observed | None = None,
        observe: Observed | None = None,
        time: str | None = None,
        t_start: Value | date | np.datetime64 | None = None,
        dates: Literal["day-first", "month-first"] | None = None,
        decimal: Literal["point", "comma"] | None = None,
        sheet: str | None = None,
        rtol: float | None = None,
        max_steps: float | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
    ) -> Objective:
        """What `fit` minimises, as a function with a gradient for SciPy or emcee.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> model.objective({"t": [1, 2, 3, 4], "X": [7.7, 6.1, 5.4, 4.8]}, estimate=["b"]).names
        ['b', 'sd_X']

        Args:
            data: A file, a DataFrame or a dictionary of columns, or a list of them.
            estimate: Parameters, and species for their starts, each perhaps with bounds: a,b=0..10.
            likelihood: How the measurements scatter about the model [default: gaussian].
            deviation: The deviation of the measurements, or of one column, as a number or an expression [default:
                estimated for each column].
            observe: What a column measures, if that is no species or named expression.
            time: The header of the column of times [default: t, time, day, date and the like].
            t_start: The time or the date in the data at which the model starts [default: 0, or the first date or year].
            dates: The order in dates such as 03/04/2020 [default: that which the dates show].
            decimal: The decimal mark [default: that which the numbers show].
            sheet: The sheet of a workbook [default: the one with data].
            rtol: The relative tolerance of the ODE [default: 1e-8].
            max_steps: The steps after which a solution counts as failed [default: 30000].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
        """
        return self._objective(locals())

    def control(
        self,
        *,
        law: Literal["piecewise", "polynomial", "neural", "fuzzy", "pid", "sliding"] = "piecewise",
        segments: float | None = None,
        degree: float | None = None,
        t_end: float | None = None,
        tolerance: float | None = None,
        paths: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        save_scheme: FilePath | None = None,
        output: FilePath | None = None,
        format: Literal["text", "json"] | None = None,
        plot: FilePath | None = None,
        log: bool = False,
        size: Size | None = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: Iterable[str] | str | None = None,
        x_range: Span | None = None,
        y_range: Span | Iterable[Span] | None = None,
    ) -> Control:
        """Steer the model to its target at least cost.

        >>> import onestep
        >>> onestep.example("harvest").control(segments=4, seed=1, tolerance=0.1).reached
        True

        Args:
            law: How the controls depend on the time or the state.
            segments: Equal segments of the piecewise law [default: 80, or 20 with `paths`].
            degree: The degree of the polynomial law [default: 5].
            t_end: The end time [default: the model's `until`, or 10].
            tolerance: The miss that still counts as reached, as a share of each target value [default: 1e-3].
            paths: Steer the stochastic model: the expected cost and end state over this many paths.
            seed: Makes the run repeatable [default: one is drawn and reported].
            threads: Threads to use; no result depends on it [default: one for each processor].
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            save_scheme: Also write a scheme with the law in it.
            output: Also write the result to a file.
            format: That of `output` [default: by its name].
            plot: Also draw the result, to an .svg, .png or .pdf file.
            log: Give the picture a logarithmic vertical axis.
            size: The picture's width, or width and height, in mm.
            title: A title above the picture.
            x_label: The title of the horizontal axis.
            y_label: The title of the vertical axis: one for all the panels, or one for each.
            x_range: The ends of the horizontal axis.
            y_range: The ends of the vertical axis: one range for all the panels, or one for each.
        """
        return self._run("control", Control, locals())

    def convert(
        self,
        *,
        to: Literal["scheme", "sbml"] | None = None,
        kinetics: Literal["power", "falling"] = "power",
        counts: bool = False,
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
        output: FilePath | None = None,
    ) -> str:
        """Write the model as a scheme of interactions, or as SBML.

        >>> import onestep
        >>> model = onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")
        >>> "<sbml" in model.convert(to="sbml")
        True

        Args:
            to: Interactions, with equations turned into them, or SBML Level 3 Version 2 [default: by the extension of
                the output].
            kinetics: The kinetic laws of SBML: power for ODE tools and for COPASI, which corrects for pairs itself;
                falling for libRoadRunner's exact method.
            counts: SBML for an exact simulator: amounts are individuals, and concentrations are the model's values.
            set: Change a parameter or an initial value.
            scenario: Use the values of a scenario in the file; `set` wins over them.
            volume: The system size: values are counts divided by it.
            output: Also write the result to a file.
        """
        return self._run("convert", Result, locals()).text()
