"""The small trees that `back-out` runs, and that `resume` runs before the task goes on."""

import dataclasses
from collections.abc import Iterable

from rdmp_bt.authoring.task import Job
from rdmp_bt.journal.progress import Progress
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.control.flow import Sequence
from rdmp_bt.nodes.core.steps import Step, unwritten_step
from rdmp_bt.nodes.leaves.restarting import BackOut, GetFree, GoBackIn, GoBackToMouth, LayAgain


def back_out_step(job: Job, progress: Progress) -> Step:
    return _inside(_pauses(job, progress, progress.trail), unwritten_step(BackOut, "back-out"))


def get_free_step(job: Job, progress: Progress, last_load_n: float) -> Step:
    return _inside(_pauses(job, progress, progress.trail), unwritten_step(GetFree, "get-free", last_load_n))


def go_back_in_step(job: Job, progress: Progress, trail: Trail) -> Step:
    """Undo a back-out, under the guards and pauses of the task."""
    by_path = {step.path: step for step in _steps(job)}
    earlier = Trail().restore(progress.backed_out_of) if progress.backed_out_of else Trail()
    # A search or a turn that was under way starts anew, and a press is made again.
    legs = [leg for leg in earlier.legs if not (leg.is_press or (leg.plan.is_attached and not leg.completed))]
    steps: list[Step] = []
    for leg in (leg for leg in legs if leg.number >= trail.place.leg):
        name, now = f"go-back-in/{leg.number}", trail.leg_numbered(leg.number)
        lay_again = unwritten_step(LayAgain, f"{name}/lay", leg)
        if trail.parts.hand.is_holding and (seated_by := _seated_by(by_path, leg)):
            steps += [lay_again, _recovery_of(seated_by, by_path.values()) or seated_by]
        elif now is None or now.phase < leg.phase:
            drivers = [by_path[node] for node in leg.nodes[-1:] if node in by_path]
            was_going_in = not leg.completed and any(step.node_class.seats_part for step in drivers)
            may_miss = leg is legs[-1] and (leg.is_retreating or was_going_in)
            steps += [lay_again, unwritten_step(GoBackToMouth if may_miss else GoBackIn, name, leg)]

    checkpoints = progress.checkpoints
    under_way = [by_path[path] for path in checkpoints.under_way() if "halting" not in checkpoints[path].memory]
    watchers = [*_pauses(job, progress, earlier), *(step for step in under_way if step.node_class._traits.guards)]
    return _inside(watchers if steps else [], unwritten_step(Sequence, "go-back-in", children=steps))


def _seated_by(by_path: dict[str, Step], leg: Leg) -> Step | None:
    """That step runs again, and is judged again: the hole may have changed while the part was out."""
    step = by_path.get(leg.completed.node) if leg.completed and leg.is_finished else None
    return step if step and step.node_class.seats_part and not leg.plan.is_attached else None


def _recovery_of(insert: Step, steps: Iterable[Step]) -> Step | None:
    """The `recover` that tries nothing but this step. A tight hole may be missed the second time too."""
    recoveries = (step for step in steps if step.node_class._traits.handles_faults)
    return next((step for step in recoveries if step.children[0].children == [insert]), None)


def _steps(job: Job) -> list[Step]:
    return [step for task in job.tasks for step in task.root.walk()]


def _pauses(job: Job, progress: Progress, trail: Trail) -> list[Step]:
    """Each `pause_unless` that the run is in, and each that waits for inputs and has made a motion of this trail."""
    movers = {node for leg in trail.legs for node in leg.nodes}
    return [
        pause
        for pause in _steps(job)
        if pause.node_class._traits.pauses
        and (
            (pause.path in progress.checkpoints and progress.checkpoints.ending_of(pause.path) != "success")
            or (pause.parameters.condition.reads_inputs_only() and any(step.path in movers for step in pause.walk()))
        )
    ]


def _inside(watchers: Iterable[Step], step: Step) -> Step:
    for watcher in reversed(list(watchers)):
        parameters = watcher.parameters.model_copy(update={"do": step})
        step = dataclasses.replace(watcher, parameters=parameters, children=[step])
    return step
