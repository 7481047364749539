"""The parts of side_by_side.py that time a call in Python, on simulated days."""

import math
import shutil
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import arfima_peer
import numpy as np
from arch.univariate import APARCH, ARX, FIGARCH, GARCH, ConstantMean, Normal, SkewStudent
from harness import Answer, Pair, Skipped, T, measure
from projects import Bench
from scipy.signal import fftconvolve, lfilter

from volhouse.models import History, Schedule, build, roll
from volhouse.models.arfima.likelihood import fit_arfima, profile
from volhouse.models.interfaces import Floats, Model

WINDOW, REFITS, PEER_RUN = 1000, 1000, 25
FIT_DAYS, ARFIMA_DAYS = 4000, 3000
RUNS, SLOW_RUNS = 7, 2

NO_WORSE = 1e-4  # of a log-likelihood: where a search stops
# A peer's optimum that typically lies further below ours is another model's, or was translated wrongly.
SAME_MODEL = 1.0

# `arch`'s process, and the parameters that are simulated, the mean first.
FAMILIES = {
    "garch": (GARCH, [0.03, 0.02, 0.08, 0.9]),
    "aparch": (APARCH, [0.03, 0.03, 0.08, 0.4, 0.9, 1.4]),
    "figarch": (FIGARCH, [0.03, 0.05, 0.2, 0.45, 0.5]),
}


def refits(bench: Bench) -> Iterator[Pair]:
    """`roll`, with its forecasts and VaR, against `arch`'s fits alone."""
    count = bench.scaled(REFITS)
    truth = [0.03, 0.05, -0.03, 0.02, *FAMILIES["aparch"][1][1:], 8.0, -0.1]
    source = ARX(lags=3, volatility=APARCH(), distribution=SkewStudent(seed=1))
    earlier = source.simulate(truth, WINDOW + count)["data"].to_numpy()
    history = _history(earlier[1:])  # `arch` takes its first warm start from the day before
    model, schedule = build("aparch-skst", ar=3), Schedule(WINDOW, WINDOW, 1, (0.01,))
    roll(model, history[: WINDOW + 1], schedule)
    ours, rolled = _fastest(partial(roll, model, history, schedule), 3)

    def refit(day: int, start: Any) -> Any:
        window = earlier[day + 1 : day + 1 + WINDOW]
        peer = ARX(window, lags=3, volatility=APARCH(), distribution=SkewStudent(), rescale=False)
        with warnings.catch_warnings(action="ignore"):
            return peer.fit(disp="off", starting_values=start, show_warning=False).params

    theirs, gains = 0.0, []
    for run in _consecutive_runs(count, bench.peer_refits):
        params = refit(run[0] - 1, None)
        for day in run:
            seconds, params = _fastest(partial(refit, day, params.to_numpy()), 1)
            theirs += seconds
            at_theirs = model.filter(history[day : day + WINDOW], _from_arch(model, params.to_numpy(), 3))
            gains.append(rolled.loglik[day] - at_theirs.loglik)
    converged = len(rolled.as_of) == count and bool((rolled.converged & rolled.refitted).all())
    work = f"AR(3)-APARCH, skewed Student: a refit, of {count:,} on a window of {WINDOW:,}"
    beside, answer = f"`arch`, warm starts, {len(gains):,} of the refits", _no_worse(gains, converged)
    yield Pair(work, 1e3 * ours / count, answer, beside, 1e3 * theirs / len(gains), 30, 100, "ms")


def fits(bench: Bench) -> Iterator[Pair | Skipped]:
    """One cold fit, with a constant mean and normal errors."""
    has_fgarch = _has_fgarch()
    for family, (process, truth) in FAMILIES.items():
        source = ConstantMean(volatility=process(), distribution=Normal(seed=1))
        returns = source.simulate(truth, FIT_DAYS)["data"].to_numpy()
        model, history = build(f"{family}-normal"), _history(returns)
        ours, fit = _fastest(partial(model.fit, history), RUNS)
        peer = ConstantMean(returns, volatility=process(), rescale=False)
        seconds, result = _fastest(partial(peer.fit, disp="off"), RUNS)
        peers = [("`arch`", seconds, _from_arch(model, result.params.to_numpy(), 0), 5, 20)]
        if has_fgarch and family != "figarch":
            peers.append(("R's fGarch", *_fgarch(bench.folder, returns, family, model), None, None))
        work = f"One {family.upper()} fit, {FIT_DAYS:,} days"
        for beside, theirs, params, must, aim in peers:
            answer = _no_worse([fit.loglik - model.filter(history, params).loglik], fit.converged)
            yield Pair(work, 1e3 * ours, answer, beside, 1e3 * theirs, must, aim, "ms")
    if not has_fgarch:
        yield Skipped("GARCH and APARCH beside fGarch", "install R and fGarch (Debian: `r-cran-fgarch`)")


def arfimax(bench: Bench) -> Iterator[Pair]:
    """The exact likelihood of log realized variance, with d = 0.4 and θ = −0.1."""
    rng, lags = np.random.default_rng(1), np.arange(1, 10 * ARFIMA_DAYS)
    weights = lfilter([1.0, -0.1], [1.0], np.append(1.0, np.cumprod((lags - 1 + 0.4) / lags)))
    errors = fftconvolve(0.5 * rng.standard_normal(len(weights)), weights)[: len(weights)][-ARFIMA_DAYS:]
    returns = rng.standard_normal(ARFIMA_DAYS)
    design = np.array([np.ones(ARFIMA_DAYS), returns, np.minimum(returns, 0.0)])
    y = np.array([-0.5, 0.02, -0.2]) @ design + errors
    columns = np.vstack((design, y))

    ours, fit = _fastest(partial(fit_arfima, y, design), RUNS)
    theirs, optimum = _fastest(partial(arfima_peer.fit, columns), 1 + SLOW_RUNS)
    at_theirs = profile(columns, optimum.point.x).loglik
    answer = _no_worse([fit.loglik - at_theirs], fit.converged)
    if not optimum.converged or not abs(at_theirs - optimum.point.loglik) < NO_WORSE:
        answer = Answer(False, "the peer did not converge, or the two exact likelihoods differ")
    work = f"One cold exact ARFIMAX(0,d,1) fit, {ARFIMA_DAYS:,} days"
    yield Pair(work, 1e3 * ours, answer, "Durbin-Levinson in numba", 1e3 * theirs, 5, 20, "ms")
    yield Pair("The same", 1e3 * ours, answer, must=100, unit="ms")


def paths(bench: Bench) -> Iterator[Pair]:
    """Simulation with long memory, against the cost of drawing its errors."""
    source = ConstantMean(volatility=FIGARCH(), distribution=Normal(seed=1))
    days, rng = source.simulate(FAMILIES["figarch"][1], FIT_DAYS), np.random.default_rng(1)
    realized = days["volatility"].to_numpy() ** 2 * rng.lognormal(0, 0.4, FIT_DAYS)
    history = History(days["data"].to_numpy(), realized)
    draw, z = _fastest(partial(rng.standard_normal, (bench.scaled(20_000), 30)), RUNS)
    for family in ("figarch", "fiaparch", "fiegarch", "realgarch"):
        model = build(f"{family}-normal")
        fit = model.fit(history)
        ours, simulated = _fastest(partial(model.simulate, history, fit.params, z, rng), 3)
        gap = float(np.abs((simulated.returns[:, 0] - fit.mean) / fit.sigma - z[:, 0]).max())
        evidence = f"the first day gives the errors back within {gap:.0e}"
        answer = Answer(
            fit.converged and gap < 1e-9, evidence if fit.converged else "the fit did not converge"
        )
        work = f"`{family}`, {len(z):,} paths of 30 days"
        yield Pair(work, 1e3 * ours, answer, "Drawing the errors", 1e3 * draw, unit="ms", cost=True)


def _history(returns: Floats) -> History:
    return History(returns, np.full(len(returns), np.nan))


def _fastest(work: Callable[[], T], runs: int) -> tuple[float, T]:
    """The least wall time, which leaves out compiling, and the last result."""
    least = math.inf
    for _ in range(runs):
        began = time.perf_counter()
        result = work()
        least = min(least, time.perf_counter() - began)
    return least, result


def _consecutive_runs(days: int, wanted: int) -> list[range]:
    """`wanted` of the days, as a run in the middle of each of several equal stretches."""
    if wanted >= days:
        return [range(days)]
    runs = math.ceil(wanted / PEER_RUN)
    lengths = [len(part) for part in np.array_split(np.arange(wanted), runs)]
    firsts = [sum(lengths[:run]) + (2 * run + 1) * (days - wanted) // (2 * runs) for run in range(runs)]
    return [range(first, first + length) for first, length in zip(firsts, lengths, strict=True)]


def _no_worse(gains: Sequence[float], converged: bool) -> Answer:
    """`gains` are our maximum less our log-likelihood at the peer's optimum."""
    worse, median = sum(not gain >= -NO_WORSE for gain in gains), float(np.median(gains))
    evidence = f"log-likelihood {median:+.1e} on the peer's"
    if len(gains) > 1:
        evidence += f" at the median; lower in {worse} fits; at worst {min(gains):+.1e}"
    same = converged and not worse and median < SAME_MODEL
    return Answer(same, evidence if converged else "a fit of ours did not converge")


def _from_arch(model: Model, theirs: Floats, lags: int) -> Floats:
    """The order is ours, but `arch` has an intercept for the mean, and Hansen's ν and λ for ln ξ and ν."""
    params = theirs.copy()
    params[0] /= 1 - theirs[1 : 1 + lags].sum()
    if "log_xi" in model.param_names:
        params[-2:] = math.atanh(theirs[-1]), theirs[-2]
    return params


def _has_fgarch() -> bool:
    probe = ["Rscript", "-e", "library(fGarch)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode


def _fgarch(folder: Path, returns: Floats, family: str, model: Model) -> tuple[float, Floats]:
    """The seconds of the fit alone, timed inside R, and its estimates in our order."""
    np.savetxt(file := folder / "returns.txt", returns)
    run = measure(["Rscript", Path(__file__).with_name("fgarch.R"), file, family, str(SLOW_RUNS)])
    lines = map(str.split, run.output.splitlines())
    values = {name.removesuffix("1"): float(value) for name, value in lines}
    return values["seconds"], np.array([values[name] for name in model.param_names])
