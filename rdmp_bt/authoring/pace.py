"""Which steps of a task with `pace: fastest` flow into the next."""

from rdmp_bt.nodes.core.steps import Step


def set_fastest(step: Step, is_followed_by_motion: bool = False) -> None:
    """Only plain sequences are seen through: a condition, a guard or a clean-up needs the arm where it was sent."""
    step.is_fastest = True
    step.flows_on = is_followed_by_motion and not step.children
    for child in reversed(step.children):
        set_fastest(child, is_followed_by_motion and step.node_class._traits.runs_in_a_row)
        if not child.node_class._traits.is_remark:
            is_followed_by_motion = _begins_with_motion(child)


def _begins_with_motion(step: Step) -> bool:
    if not step.node_class._traits.opens_at_once:
        return bool(step.node_class.flows_from_motion)
    first = next((child for child in step.children if not _is_seen_through(child, step)), None)
    return first is not None and _begins_with_motion(first)


def _is_seen_through(child: Step, parent: Step) -> bool:
    if child.node_class._traits.is_remark:
        return True
    switch = child.node_class._switch(child.parameters) if parent.node_class._traits.needs_empty_hand else None
    return switch is not None and switch.is_precaution
