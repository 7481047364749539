"""The options of a model: orders, regressors and fixed parameters. This imports nothing numerical."""

from dataclasses import dataclass

#: As a regressor's name, the history's realized variance.
REALIZED = "rv"
#: The default tail probabilities of a VaR.
USUAL_LEVELS = (0.05, 0.025, 0.01, 0.005, 0.0025)


@dataclass(frozen=True)
class Spec:
    """A family raises ValueError for an option that it cannot honour; it never ignores one."""

    # The mean of returns; in a model of realized variance, of the standardized returns.
    ar: int = 0
    ma: int = 0
    fractional: bool = False  # an ARFIMA mean
    constant: bool = True
    mean_x: tuple[str, ...] = ()
    # The variance. For GARCH, p counts lags of news and q lags of the variance. For ARFIMAX, they are the
    # autoregressive and moving-average orders. None is the family's usual order.
    p: int | None = None
    q: int | None = None
    x: tuple[str, ...] = ()
    # Regressors enter a day late, so that they are known when a forecast is made. This lifts that for
    # `mean_x`, and suits a single fit only.
    same_day: bool = False
    fixed: tuple[tuple[str, float], ...] = ()  # reported parameters, by name

    def __post_init__(self) -> None:
        for name in ("ar", "ma", "p", "q"):
            if (getattr(self, name) or 0) < 0:
                raise ValueError(f"{name} counts lags, so it cannot be {getattr(self, name)}")
        if self.same_day and not self.mean_x:
            raise ValueError("same_day applies to the regressors in mean_x, and there are none")

    def refuse(self, family: str, *options: str) -> None:
        """Raise if any of these options is set."""
        for option in options:
            if getattr(self, option) != getattr(Spec, option):
                raise ValueError(f"{family} takes no {option}. Leave it out, or choose another model")


def distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """A model's parameter names, or a ValueError if one comes twice."""
    if len(set(names)) < len(names):
        raise ValueError(f"a parameter is named twice in {', '.join(names)}: list a regressor once")
    return names
