"""The controller in shadow mode: on a robot that somebody else drives."""

from collections.abc import Mapping
from typing import Any

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.vehicle.command import Command


class ShadowController(Controller):
    """It says what it would send, but learns and plans from what was sent.

    The recorded robot answers the recorded commands. Held against its own, they would teach it a drive that never was.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        super().__init__(parameters)
        self._own: Command | None = None

    @property
    def is_creeping(self) -> bool:
        """Towards ground that no sensor has seen."""
        return self._navigator.is_creeping

    def note_recorded(self, sent: tuple[float, float] | None) -> None:
        """Call it between two ticks, with what was sent at the first; None if that is not known."""
        if self._own:
            (v, omega), (v_gain, omega_gain) = sent or (self._own.v, self._own.omega), self.estimate().gain
            super()._send(self._own._replace(v=v * v_gain, omega=omega * omega_gain))
        self._own = None

    def _send(self, command: Command) -> Command:
        v_gain, omega_gain = self.estimate().gain
        self._own = command._replace(v=command.v / v_gain, omega=command.omega / omega_gain)
        return self._own
