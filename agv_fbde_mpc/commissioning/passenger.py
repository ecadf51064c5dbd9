"""The controller on a robot that somebody else drives."""

from collections.abc import Mapping
from typing import Any

from agv_fbde_mpc.control.controller import Controller


class Passenger(Controller):
    """It says what it would send, but learns and plans from what was sent.

    The recorded robot answers the recorded commands. Held against its own, they would teach it a drive that never was.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        super().__init__(parameters)
        self._own: tuple[float, float] | None = None

    def note_recorded(self, command: tuple[float, float] | None) -> None:
        """Call it between two ticks, with what was sent at the first; None if that is not known."""
        if self._own:
            gains = self.estimate().gain
            super()._send(*(speed * gain for speed, gain in zip(command or self._own, gains, strict=True)))
        self._own = None

    def _routine(self) -> None:
        """A routine tick would send its command."""

    def _send(self, v: float, omega: float) -> tuple[float, float]:
        v_gain, omega_gain = self.estimate().gain
        self._own = v / v_gain, omega / omega_gain
        return self._own
