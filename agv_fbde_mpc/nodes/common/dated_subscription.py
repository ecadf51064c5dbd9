"""A subscription that tells when each message was published. Humble's executor would keep that to itself."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.waitable import NumberOfEntities, Waitable

from agv_fbde_mpc.nodes.common.taking import take_serialised


class _NeverExecuted(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class DatedSubscription(Waitable):
    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        callback: Callable[[memoryview, float], None],
        qos: Any,
        **options: Any,
    ) -> None:
        """`callback` gets the serialised message, and the system time of its publisher when that sent it."""
        super().__init__(node.default_callback_group)
        self._callback, self._index = callback, 0
        self._group = _NeverExecuted()
        subscription = node.create_subscription(kind, topic, lambda _: None, qos, callback_group=self._group, **options)
        self._handle = subscription.handle
        node.add_waitable(self)

    def __enter__(self) -> Any:
        self._handle.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._handle.__exit__(*error)

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_subs=1)

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._index = wait_set.add_subscription(self._handle)

    def is_ready(self, wait_set: Any) -> bool:
        return wait_set.is_ready("subscription", self._index)

    def take_data(self) -> Any:
        with self._handle:
            return take_serialised(self._handle.pointer)

    async def execute(self, taken: Any) -> None:
        if taken is not None:
            self._callback(*taken)
