"""The axes of a chart that is drawn without a script: service against the value of stock."""

import math
from dataclasses import dataclass
from typing import Any, Final

import numpy as np

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 580, 330, 48, 24, 12, 42
TICKS: Final = 6


@dataclass(frozen=True)
class Axis:
    """Round values from at most the least to at least the most, laid from pixel `start` to `end`."""

    ticks: list[float]
    start: float
    end: float

    @classmethod
    def around(cls, least: float, most: float, start: float, end: float) -> "Axis":
        rough = (most - least or most or 1.0) / TICKS
        power = 10 ** math.floor(math.log10(rough))
        step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
        first = math.floor(least / step)
        return cls(
            [n * step for n in range(first, max(math.ceil(most / step - 1e-9), first + 1) + 1)], start, end
        )

    def __call__(self, value: float) -> float:
        return round(float(np.interp(value, [self.ticks[0], self.ticks[-1]], [self.start, self.end])), 1)


def service_axes(most_stock: float, least_service: float) -> dict[str, Any]:
    """What service_axes.html takes."""
    x = Axis.around(0, most_stock, LEFT, WIDTH - RIGHT)
    y = Axis.around(least_service, 1.0, HEIGHT - BOTTOM, TOP)
    return {"width": WIDTH, "height": HEIGHT, "x": x, "y": y}
