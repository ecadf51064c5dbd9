"""Put a bag's arrivals on the clock that stamped its odometry."""

import itertools
import statistics

from agv_fbde_mpc.files.bag_file.bag import Bag, Message
from agv_fbde_mpc.files.bag_file.messages import stamp_of

_USUAL_AGES = (-0.01, 0.25)  # seconds between a stamp and its arrival that one clock can explain
_SAMPLE = 200


class Clock:
    """The recorder's, unless the stamps show another: that of a simulation, or of a computer that is not in step."""

    def __init__(self, bag: Bag, odometry: str) -> None:
        self._odometry = odometry
        self.age = statistics.median(map(_age, itertools.islice(bag.read([odometry]), _SAMPLE)))
        self.is_recorders = _USUAL_AGES[0] <= self.age <= _USUAL_AGES[1]
        self._offset = 0.0 if self.is_recorders else self.age

    def arrival(self, message: Message) -> float:
        """Give it every message in turn."""
        if message.topic == self._odometry and not self.is_recorders:
            self._offset = _age(message)
        return message.arrival - self._offset

    def remark(self) -> str:
        side = "before" if self.age > 0 else "after"
        return (
            f"{self._odometry} is stamped {abs(self.age):.3f} s {side} it arrives, so its clock is not the recorder's"
        )


def _age(message: Message) -> float:
    """A zero stamp means the time of arrival."""
    return message.arrival - (stamp_of(message.content) or message.arrival)
