"""Names for the arrays that pass between modules. Each says the shape, the unit and the usual frame.

NumPy's types cannot check a shape, so these are for the reader. The arm has n joints.
"""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]  #: Real numbers, of a shape that the docstring gives
Indices = NDArray[Any]  #: Integers that index another array
Mask = NDArray[Any]  #: Booleans
JointVector = NDArray[Any]  #: (n,) in the order of `Robot.names`; rad or m, or their rates
JointPath = NDArray[Any]  #: (k, n) joint positions
Vector = NDArray[Any]  #: (3,) in m, in the world frame
Points = NDArray[Any]  #: (k, 3) in m
Spheres = NDArray[Any]  #: (k, 4): x, y, z and radius in m
Capsules = NDArray[Any]  #: (k, 7): two end points and a radius in m
Boxes = NDArray[Any]  #: (k, 6): the lower and the upper corner in m, along the world's axes
Triangles = NDArray[Any]  #: (k, 3, 3): three corners in m
Transform = NDArray[Any]  #: (4, 4) rigid transform
LinkFrames = NDArray[Any]  #: (n + 1, 3, 4): the world, then each joint's frame in it
Depth = NDArray[Any]  #: (height, width) in m along the optical axis; 0 where there is none
Labels = NDArray[Any]  #: (height, width) of the labels in `perception.detection.segmentation`
PackedPeople = NDArray[Any]  #: (6, k) float32, from `safety.speed_limit.pack`
WorkCounter = NDArray[Any]  #: (1,) modelled seconds of computation, to which a kernel adds its own
RandomState = NDArray[Any]  #: (1,) uint64, which a kernel advances
