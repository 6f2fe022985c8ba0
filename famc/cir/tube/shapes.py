"""The table of cross-sections."""

from famc.cir.rectangle.shape import Rectangular
from famc.cir.tube.problem import Problem
from famc.cir.tube.shape import Shape
from famc.model.geometry import Geometry, Rectangle, Tube

_SHAPES: dict[type[Geometry], type[Shape]] = {Tube: Shape, Rectangle: Rectangular}


def shape_of(problem: Problem) -> Shape:
    """The cross-section of the problem's channel."""
    return _SHAPES[type(problem.geometry)](problem)
