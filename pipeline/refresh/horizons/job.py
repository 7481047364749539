"""Some simulations of one symbol and model: a pure function of values that can be pickled."""

from dataclasses import dataclass

from ....models.interfaces import History
from ....models.risk.horizons import HorizonRisk
from ....models.risk.periods import risk_after
from ....models.state import State
from ....models.windows import Windows
from ...settings.model import Setup
from ...work import Advance
from ..forecasts.job import model_of


@dataclass(frozen=True)
class Simulations:
    model: Setup
    history: History
    levels: tuple[float, ...]
    origins: list[tuple[int, State, int]]  # each forecast's day in the history and its state, and the horizon
    weight: float  # of each, in the progress


def simulate(job: Simulations, advance: Advance) -> list[HorizonRisk | str]:
    """Each origin's risk, or why it has none."""
    model, risks = model_of(job.model), []
    windows = Windows(model, job.history, job.model.window)
    for day, state, days in job.origins:
        try:
            risks.append(risk_after(model, windows.at(day), state, days, job.levels))
        except Exception as error:
            risks.append(obstacle(error))
        advance(job.weight)
    return risks


def obstacle(error: Exception) -> str:
    """Why a simulation raised, to follow the model's name. A user's class may raise anything."""
    lacking = error.name if isinstance(error, AttributeError) else None
    if lacking in ("simulate", "filtered") or isinstance(error, NotImplementedError):
        return f"cannot simulate, for lack of a method {lacking or 'simulate'}"
    return f"failed to simulate ({type(error).__name__}: {error})"
