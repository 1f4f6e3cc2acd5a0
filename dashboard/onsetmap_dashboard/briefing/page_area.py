"""Room on a slide, in pixels."""

from typing import NamedTuple

WIDTH, HEIGHT = 1280, 720


class Area(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    def below(self, used: float) -> "Area":
        return self._replace(y=self.y + used, height=self.height - used)
