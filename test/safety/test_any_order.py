"""Whatever happens to the inputs on their way, the override is no higher than the clean inputs allow.

People and the controller's reference change at random. Each tick's three messages are then delivered, lost, or kept
to be delivered late, out of order and more than once, while stamps are forged and the clock jumps.
"""

import math
from typing import NamedTuple

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from hamp_ros import Body, Monitor, Motion, Reason
from test.safety.test_monitor import FORWARD, NOBODY

TICK = 0.01
INPUTS = ("body", "motion", "joints")
PEOPLE = {"nobody": NOBODY, **{x: np.array([[x, 0, 1.2, 0.1]]) for x in (0.4, 0.8, 1.0, 1.3)}}
SCENES = st.sampled_from([*PEOPLE, "camera-covered"])
SPEEDS = st.sampled_from([-1.0, 0.3, 1.0, 2.0])


class Message(NamedTuple):
    name: str
    stamp: float
    content: object
    honest: bool = True


def machine(cell, robot, seen):
    timeouts = {"body": cell.safety.human_timeout, "motion": cell.safety.joint_timeout}
    timeouts["joints"] = cell.safety.joint_timeout
    clean = {}

    def deliver(monitor, now, message):
        name, stamp, content, _ = message
        if name == "joints":
            monitor.joints.add(now, stamp, robot.names, robot.start)
        elif name == "motion":
            monitor.expect(Motion(stamp, robot.start, content * FORWARD, 0 * FORWARD))
        else:
            monitor.see(Body(stamp, PEOPLE[content]) if content in PEOPLE else Reason(content, ""))

    def allowed(scene, speed):
        """What a monitor of its own settles at, on clean inputs."""
        if (scene, speed) not in clean:
            monitor = Monitor(cell, robot)
            for now in TICK * np.arange(60):
                for name, content in zip(INPUTS, (scene, speed, None), strict=True):
                    deliver(monitor, now, Message(name, now, content))
                clean[scene, speed] = monitor.step(now).override
        return clean[scene, speed]

    class Inputs(RuleBasedStateMachine):
        @initialize()
        def start(self):
            self.monitor, self.now, self.truth = Monitor(cell, robot), 100.0, {"body": "nobody", "motion": 1.0}
            self.forget()
            self.run(30, set())

        def forget(self):
            #: The messages that may yet come, and for each input the newest honest one that has.
            self.sent, self.newest = [], {}

        def deliver(self, message):
            deliver(self.monitor, self.now, message)
            held = self.newest.get(message.name)
            if message.honest and (held is None or message.stamp > held.stamp):
                self.newest[message.name] = message

        def step(self):
            override, bound = self.monitor.step(self.now).override, 0.0
            ages = {name: self.now - self.newest[name].stamp if name in self.newest else math.inf for name in INPUTS}
            if all(ages[name] <= timeouts[name] + 1e-9 for name in INPUTS):
                bound = allowed(self.newest["body"].content, self.newest["motion"].content)
            seen.add("stop" if bound == 0 else "slow" if 0 < override < 1 else "full" if override == 1 else "held")
            assert 0 <= override <= bound + 1e-6

        @rule(scene=SCENES, speed=SPEEDS)
        def change(self, scene, speed):
            self.truth = {"body": scene, "motion": speed}

        @rule(ticks=st.sampled_from([1, 3, 12, 35, 110]), lost=st.sets(st.sampled_from(INPUTS), max_size=2))
        def run(self, ticks, lost):
            for _ in range(ticks):
                self.now += TICK
                for name in INPUTS:
                    message = Message(name, self.now, self.truth.get(name))
                    if message.content == "camera-covered":  # a reason has no stamp, so its order cannot be told
                        if name not in lost:
                            self.deliver(message._replace(stamp=self.newest.get(name, message).stamp, honest=False))
                            if name in self.newest:
                                self.newest[name] = self.newest[name]._replace(content=message.content)
                        continue
                    self.sent.append(message)
                    if name not in lost:
                        self.deliver(message)
                self.step()

        @precondition(lambda self: self.sent)
        @rule(ages=st.lists(st.integers(1, 120), min_size=1, max_size=6))
        def deliver_late_or_again(self, ages):
            for age in ages:
                self.deliver(self.sent[-min(age, len(self.sent))])
            self.now += TICK
            self.step()

        @rule(name=st.sampled_from(INPUTS), ahead=st.sampled_from([0.073, 0.303, 1.003, math.inf, math.nan]))
        def forge_a_stamp(self, name, ahead):
            """Its content is the most tempting: an empty cell, or a retreat."""
            self.sent.append(Message(name, self.now + ahead, {"body": "nobody", "motion": -1.0}.get(name), False))
            self.deliver(self.sent[-1])
            self.step()

        @rule(jump=st.sampled_from([-20.0, -0.5, -0.1, 0.15, 0.4, 5.0]))
        def jump_the_clock(self, jump):
            self.now += jump
            if jump < 0:
                self.forget()
            self.step()

    return Inputs


def test_no_order_delay_repeat_loss_or_jump_raises_the_override(cell, robot):
    seen = set()
    options = settings(max_examples=60, stateful_step_count=25, derandomize=True, deadline=None, database=None)
    run_state_machine_as_test(machine(cell, robot, seen), settings=options)
    assert seen >= {"stop", "slow", "full"}
