"""The sections of a cell file that say how to behave: safety, perception and planning."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import model_validator

from hamp_ros.cell.values import ANY_CASE, Fraction, Gap, Length, Number, Seconds, Section, within

PLANNERS = ("hamp-online", "min-path", "hamp", "hamp-probabilistic", "hamp-approximated")
Timeout = Annotated[Number, within(0.02, 2, "seconds", "milliseconds")]
Weight = Annotated[Number, within(0, 1000)]


class Profile(Section):
    """The terms of the protective distance: a_s, T_r, C and v_h."""

    deceleration: Annotated[Number, within(0.01, 30, "m/s²", "mm/s²")]
    reaction_time: Seconds
    margin: Gap
    human_speed: Annotated[Number, within(0, 5, "m/s", "mm/s")]


class Contact(Section):
    """Power and force limiting: the most restrictive body region that the arm can touch."""

    force: Annotated[Number, within(1, 500, "N")]
    stiffness: Annotated[Number, within(5000, 200_000, "N/m (25 N/mm is 25000 N/m)")]
    body_mass: Annotated[Number, within(0.1, 200, "kg", "grams")]
    moving_mass: Annotated[Number, within(0.1, 1000, "kg", "grams")]
    payload_mass: Annotated[Number, within(0, 200, "kg", "grams")]
    shoulder_height: Length


class Safety(Section):
    profile: Annotated[str, ANY_CASE]
    profiles: dict[Annotated[str, ANY_CASE], Profile]
    mode: Annotated[Literal["ssm", "pfl"], ANY_CASE] = "ssm"
    contact: Contact | None = None
    retreat: bool = True
    ramp: Annotated[Number, within(0.1, 10, "per second", "percent")] = 4.0
    command_latency: Seconds = 0.02
    response_time: Timeout = 0.06
    human_timeout: Timeout = 0.3
    joint_timeout: Timeout = 0.2

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.profile not in self.profiles:
            raise ValueError(f"there is no profile '{self.profile}'; choose from {', '.join(self.profiles)}")
        if self.mode == "pfl" and self.contact is None:
            raise ValueError("mode pfl needs a 'contact' section")
        return self


class PerceptionSettings(Section):
    background: Path | None = None
    voxel: Annotated[Number, within(0.03, 0.2, "metres", "millimetres")] = 0.07
    surface_margin: Annotated[Number, within(0, 0.15, "metres", "millimetres")] = 0.025
    arm_margin: Annotated[Number, within(0, 0.2, "metres", "millimetres")] = 0.03
    noise: Annotated[Number, within(0, 0.02, "metres at 1 m", "millimetres")] = 0.0036
    min_area: Annotated[Number, within(0, 0.02, "m²", "cm²")] = 0.002
    human_reach: Length = 0.7
    max_blind: Fraction = 0.01
    max_beyond: Fraction = 0.008
    max_unexplained: Fraction = 0.45
    max_drift: Annotated[Number, within(0.005, 3, "metres", "millimetres")] = 0.03
    stereo_baseline: Annotated[Number, within(0, 0.3, "metres", "millimetres")] = 0.05
    resting_obstacles: bool = True


class Online(Section):
    """The ideas of hamp-online, each of which can be turned off to measure it."""

    replan: bool = True
    real_motion: bool = True
    detours: bool = True
    standby: bool = True
    foresight: Annotated[Number, within(0, 10)] = 1.0
    patience: Annotated[Number, within(0.5, 60, "seconds", "milliseconds")] = 10.0
    hysteresis: Seconds = 0.7


class Approximated(Section):
    """What hamp-approximated adds to the paper's method over a whole task."""

    replan: bool = True
    foresight: Annotated[Number, within(0, 10)] = 1.0


class Planning(Section):
    budget: Annotated[Number, within(0.001, 5, "seconds", "milliseconds")] = 0.05
    clearance: Annotated[Number, within(0.002, 0.2, "metres", "millimetres")] = 0.01
    length_weight: Weight = 0.2
    goal_weight: Weight = 0.3
    dilation_cap: Annotated[Number, within(1, 1000)] = 20.0
    centroid_radius: Length = 0.3
    approximated: Approximated = Approximated()
    online: Online = Online()

    @property
    def deadline(self) -> float:
        """Seconds after which one of our planners counts as hung."""
        return 5 + 10 * self.budget
