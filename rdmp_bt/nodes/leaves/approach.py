"""Running a skill to a target."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Distance, Fraction, Stiffness
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.settings import Guided, Travel
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Text
from rdmp_bt.nodes.core.skill_motion import SkillKeys, SkillMotion, rehearse_taking_up
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.core.traits import Traits
from rdmp_bt.nodes.toolkit.cell import HoleGeometry
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.nodes.toolkit.undoing import Undoing


class Approach(Leaf):
    """Run a skill to a target. Contact is a fault."""

    class Parameters(SkillKeys):
        stop_short: Distance = 0.0
        """Stop this far before the end, and leave the rest to the next `approach` or `insert`."""
        stop_phase: Fraction = 1.0
        """Instead of `stop_short`: stop at this phase, from 0 at the start to 1 at the end."""
        on_contact: Literal["fault", "yield"] = "fault"
        """With `yield`, a hand can push the arm back and forth along the path."""
        stiffness: Stiffness | None = None
        """Give way to force like a spring of this stiffness. Raise `contact_force` to suit."""
        feel_for_part: bool = False
        """Slow down where open fingers come level with the top of their part, on which they may land."""
        recovery: Literal["auto", "none"] = "none"
        """With `auto`, fingers that land on their part step aside and try again."""

    moves_arm = flows_from_motion = True
    _traits = Traits(lays_one_motion=True)

    @classmethod
    def stands_for(cls, parameters: Any, written: dict[str, Any], holes: Mapping[str, HoleGeometry]) -> Any:
        if parameters.recovery == "none":
            return None
        approach = {key: value for key, value in written.items() if key != "recovery"} | {"feel_for_part": "true"}
        reaim = {"frame": written["to"], "strategy": "fingers", "within": "15 mm"}
        handlers = {"landed_on_part": [{"partial_retract_to_phase": {"distance": "15 mm"}}, {"reaim": reaim}]}
        return {"recover": {"attempts": "6", "try": [{"approach": approach}], "on_fault": handlers}}

    def run(self) -> Ticks:
        driver = self._leaf_driver
        skill = SkillMotion(driver, self.parameters)
        try:
            leg = yield from skill.take_up(self._step.path, is_insertion=False)
        except InputError as error:
            self.fail("unreachable", str(error))
        to_phase = _stop_phase(leg, self.parameters)
        if leg.phase < to_phase and not (leg.is_finished or math.isclose(leg.phase, to_phase)):
            yield from driver.arrive(leg, to_phase, self._travel(skill, leg), lambda: skill.follow_target(leg))
        if to_phase == 1.0:
            driver.trail.complete(leg, self._step.path)

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> Text:
        return undoing.retrace(keeps_original=False)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        leg = rehearse_taking_up(step, rehearsal, step.parameters, is_insertion=False)
        rehearsal.advance(step, leg, _stop_phase(leg, step.parameters), step.parameters.speed)

    def _travel(self, skill: SkillMotion, leg: Leg) -> Travel:
        keys, timing = self.parameters, skill.timing(leg, self._step.flows_on)
        if keys.stiffness or keys.on_contact == "yield":
            timing = timing._replace(is_fastest=False, flows_on=False)
        kind = Guided if keys.on_contact == "yield" else Travel
        target = self._leaf_driver.target(leg)
        return kind(
            target, timing, keys.contact_force, stiffness_n_per_m=keys.stiffness, feels_for_part=keys.feel_for_part
        )


def _stop_phase(leg: Leg, keys: Approach.Parameters) -> float:
    return min(leg.path.phase_with_left(keys.stop_short) if keys.stop_short else 1.0, keys.stop_phase)
