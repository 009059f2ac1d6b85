"""Whatever is done to the frames on their way, perception gives a reason, or all that the clean frames show."""

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from hamp_ros import Body
from hamp_ros.safety.freshness import CLOCK_TOLERANCE
from test.scenes import Studio, distance_to, statue

PLACES = np.linspace(1.6, 1.0, 8)  # of a person, one for each frame, over and over


def test_no_order_delay_repeat_loss_or_jump_hides_a_person_or_makes_data_younger(cell, robot):
    studio, cameras = Studio(cell, robot), st.sampled_from(list(cell.cameras))
    people = [statue(x).capsules(0) for x in PLACES]
    images = [{name: studio.frame(name, person) for name in cell.cameras} for person in people]
    perception, bodies = studio.perception, []

    class Feed(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            perception.reset()
            self.count, self.taken, self.given = 3000, [], {name: [] for name in cell.cameras}
            self.step(set())

        def send(self, name, k, error=0.0):
            self.given[name].append((k / 30 + error, self.count / 30))
            perception.add(self.count / 30, name, k / 30 + error, images[k % 8][name])

        @rule(lost=st.sets(cameras), frames=st.integers(1, 9))
        def step(self, lost, frames=1):
            for _ in range(frames):
                self.count += 1
                self.taken.append(self.count)
                perception.joints.add(self.count / 30, self.count / 30, robot.names, robot.start)
                for name in sorted(cell.cameras.keys() - lost):
                    self.send(name, self.count)

        @rule(name=cameras, age=st.integers(0, 12))
        def late_or_again(self, name, age):
            self.send(name, self.taken[max(-1 - age, -len(self.taken))])

        @rule(name=cameras, error=st.sampled_from([0.2, 1.0, -1.0, np.nan]))
        def wrongly_stamped(self, name, error):
            self.send(name, self.count, error)

        @rule(frames=st.sampled_from([-100, 4, 30]))
        def the_clock_jumps(self, frames):
            self.count += frames
            if frames < 0:
                self.taken, self.given = [self.count], {name: [] for name in cell.cameras}

        @invariant()
        def the_body_is_no_newer_and_no_smaller_than_its_frames(self):
            if isinstance(body := perception.body(self.count / 30), Body):
                bodies.append(body)
                for rows in self.given.values():
                    newest = max(stamp for stamp, came in rows if stamp <= came + CLOCK_TOLERANCE)
                    assert self.count / 30 - cell.safety.human_timeout < body.stamp <= newest
                person = people[round(30 * body.stamp) % 8]
                assert (abs(distance_to(person, body.spheres[:, :3])) < 0.05).sum() > 50

    options = {"max_examples": 25, "stateful_step_count": 20, "derandomize": True, "deadline": None, "database": None}
    run_state_machine_as_test(Feed, settings=settings(**options, phases=[Phase.generate]))
    assert len(bodies) > 50
