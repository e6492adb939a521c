"""Reading one radio's buffers into the inbox, so that no break in them goes unmarked."""

import time
from collections.abc import Callable

from hardware.pluto.inbox import Inbox
from hardware.pluto.levels import Level
from hardware.pluto.plan import Plan
from hardware.pluto.radio import STREAM_KERNEL_BUFFERS, Radio
from hardware.source import EventKind

_FIRST_GAIN_DB = 20.0
_RANGING_STEPS = 6
_CLIPPED_BUFFERS = 3
RECOVERY_S = 3.0
_WARNING_HOLD_S = 1.0


class Capture:
    """Lasts as long as one plan on one connection."""

    def __init__(
        self,
        radio: Radio,
        plan: Plan,
        inbox: Inbox,
        report: Callable[[EventKind, str], None],
        held_gain_db: float | None,
    ) -> None:
        """`held_gain_db` is the gain that auto mode had found before a reconnection."""
        self._radio, self._plan, self._inbox, self._report = radio, plan, inbox, report
        self._automatic = plan.gain_mode == "auto" and plan.output != "chip"
        self._ranging_steps = _RANGING_STEPS if self._automatic and held_gain_db is None else 0
        self._clipped_buffers = self._to_discard = 0
        self._quiet_s = 0.0
        self._highest_gain_db = held_gain_db  # What the first ranging found.
        self.heard_at_s = time.monotonic()
        self._warned_at_s = 0.0
        self.gain_db = _FIRST_GAIN_DB if held_gain_db is None else held_gain_db
        self.warning: str | None = None
        if self._automatic:
            radio.set_rx_gain(self.gain_db)

    @property
    def ranging(self) -> bool:
        return self._ranging_steps > 0

    def step(self, wanted: Callable[[], bool]) -> None:
        """Read a buffer, and hand it over if it is sound and its plan is still `wanted`."""
        radio, bursts = self._radio, self._plan.capture == "bursts"
        if not radio.receiving:
            self._inbox.mark_gap()
            radio.start_receiving()
            radio.receive()  # It may hold a transient.
            # An overflow this early may be a leftover or real. Either way it lies in the queue.
            self._to_discard = STREAM_KERNEL_BUFFERS + 1 if not bursts and radio.overflowed() else 0
        samples = radio.receive()
        self.heard_at_s = time.monotonic()
        if samples.size < self._plan.buffer_samples:
            self._start_again("the radio sent a short buffer")
        elif not bursts and radio.overflowed():
            self._start_again("the radio dropped samples; if it recurs, lower the sample rate")
        elif self._to_discard:
            self._to_discard -= 1
        elif not self._changes_gain(Level.of(samples, self._plan.has_dc)) and wanted():
            room = self._inbox.put(samples, bursts)
            if not room and not bursts:
                self._report(EventKind.OVERFLOW, "the computer fell behind, and dropped samples")

    def _start_again(self, why: str) -> None:
        # The break may lie in any of the buffers that are queued, so all of them go.
        self._radio.stop_receiving()
        self._report(EventKind.OVERFLOW, why)

    def _changes_gain(self, level: Level) -> bool:
        self._clipped_buffers = self._clipped_buffers + 1 if level.clipping else 0
        if self._automatic and not self.ranging and self._clipped_buffers >= _CLIPPED_BUFFERS:
            self._ranging_steps = _RANGING_STEPS
        low, high = self._radio.limits["pluto.rx_gain_db"]
        high = high if self._highest_gain_db is None else self._highest_gain_db
        better = level.better_gain(self.gain_db, (low, high))
        # Once whatever clipped has been gone for a while, the gain goes back, but no higher.
        buffer_s = self._plan.buffer_samples / self._plan.sample_rate
        self._quiet_s = self._quiet_s + buffer_s if better > self.gain_db + 6 else 0
        if self._automatic and self._quiet_s > RECOVERY_S:
            self._ranging_steps, self._quiet_s = _RANGING_STEPS, 0
        if self.ranging:
            self._ranging_steps = self._ranging_steps - 1 if better != self.gain_db else 0
            if better != self.gain_db:
                self._radio.set_rx_gain(better)
                self.gain_db, self._clipped_buffers = better, 0
                self._report(EventKind.RADIO, f"RX gain set to {better:g} dB")
                return True
        if self._highest_gain_db is None:
            self._highest_gain_db = self.gain_db
        now = time.monotonic()
        if level.warning or now - self._warned_at_s > _WARNING_HOLD_S:
            if level.warning and level.warning != self.warning:
                self._report(EventKind.RADIO, level.warning)
            self.warning = level.warning
        if level.warning:
            self._warned_at_s = now
        return False
