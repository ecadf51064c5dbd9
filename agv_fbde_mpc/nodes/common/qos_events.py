"""Spare a node's executor the entities that it has no use for."""

from typing import Any

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


class WithoutQosEvents:
    """Comes before `Node` among the bases. A topic warns of incompatible QoS only if given `event_callbacks=None`.

    rclpy's executor goes through every topic's event handlers at each wake-up, which takes longer than the solver.
    """

    def create_publisher(self: Any, *arguments: Any, **options: Any) -> Any:
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)  # type: ignore[misc]

    def create_subscription(self: Any, *arguments: Any, **options: Any) -> Any:
        options.setdefault("event_callbacks", SubscriptionEventCallbacks(use_default_callbacks=False))
        return super().create_subscription(*arguments, **options)  # type: ignore[misc]
