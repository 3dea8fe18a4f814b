"""The speed along one axis that builds up a force, or a moment, and keeps it."""

from rdmp_bt.motion import gains

# It heads for a little more than it wants, and levels off at the end. A plain loop would take long over the last part.
_AIM_SHARE, _AIM_GAIN, _LEVELLING_GAIN = 1.2, 0.6, 2.0
_SLIDING_GAIN = 0.9


class ForceLoop:
    """Come in as fast as `peak` allows, wait at the first touch until the arm has caught up, then regulate."""

    def __init__(
        self, wanted: float, onset: float, peak: float, stiffness: float, reaction_s: float, slides: bool = False
    ) -> None:
        """One that `slides` expects friction. It goes on through that as fast as `peak` allows."""
        self.wanted, self.stiffness, self.slides = wanted, stiffness, slides
        self._onset, self._peak, self._reaction_s = onset, peak, reaction_s
        self.is_free, self._wait_s = False, 0.0

    @property
    def free_speed(self) -> float:
        return gains.touch_speed(self._peak - self._onset, self.stiffness, self._reaction_s)

    def speed(self, measured: float, dt_s: float) -> float:
        """Positive towards the contact."""
        if measured < (1.0 if self.is_free else 0.6) * self._onset and self._wait_s <= 0.0:
            self.is_free = True
            return self.free_speed
        if self.is_free:
            self.is_free, self._wait_s = False, 0.0 if self.slides else self._reaction_s
        self._wait_s -= dt_s
        if measured > self.wanted:
            if self.slides:
                return gains.touch_speed(_SLIDING_GAIN * (self.wanted - measured), self.stiffness, self._reaction_s)
            return (self.wanted - measured) / gains.damping(self.stiffness, self._reaction_s)
        if self._wait_s > 0.0:
            return 0.0
        aim = _AIM_GAIN * (_AIM_SHARE * self.wanted - measured)
        if self.slides:
            aim = max(aim, _SLIDING_GAIN * (self._peak - measured))
        push = min(aim, _LEVELLING_GAIN * (self.wanted - measured))
        return min(gains.touch_speed(push, self.stiffness, self._reaction_s), self.free_speed)
