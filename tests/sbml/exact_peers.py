"""Runs SBML files by the exact methods of libRoadRunner and COPASI.

Standard input is a JSON list of {"tool", "file", "t_end", "paths"}. Standard output has, for each,
the mean and the deviation of the concentration of X at the end.
"""

import json
import statistics
import sys

import COPASI  # type: ignore[import-untyped]
import roadrunner


def by_roadrunner(file: str, t_end: float, paths: int) -> list[float]:
    runner = roadrunner.RoadRunner(file)
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1
    ends = []
    for _ in range(paths):
        runner.reset()
        ends.append(float(runner.simulate(0, t_end, 2, ["[X]"])[-1][0]))
    return ends


def by_copasi(file: str, t_end: float, paths: int) -> list[float]:
    document = COPASI.CRootContainer.addDatamodel()
    if not document.importSBML(file):
        raise RuntimeError(COPASI.CCopasiMessage.getAllMessageText())
    task = document.getTask("Time-Course")
    task.setMethodType(COPASI.CTaskEnum.Method_directMethod)
    task.getProblem().setDuration(t_end)
    task.getProblem().setStepNumber(1)
    task.getProblem().setTimeSeriesRequested(True)
    task.getMethod().getParameter("Use Random Seed").setValue(True)
    ends = []
    for path in range(paths):
        task.getMethod().getParameter("Random Seed").setValue(path + 1)
        if not task.process(True):
            raise RuntimeError(task.getProcessError())
        series = task.getTimeSeries()
        ends.append(float(series.getConcentrationData(1, list(series.getTitles()).index("X"))))
    return ends


def moments(tool: str, file: str, t_end: float, paths: int) -> dict[str, float]:
    ends = {"roadrunner": by_roadrunner, "copasi": by_copasi}[tool](file, t_end, paths)
    return {"mean": statistics.fmean(ends), "sd": statistics.stdev(ends)}


if __name__ == "__main__":
    json.dump([moments(**job) for job in json.load(sys.stdin)], sys.stdout)
