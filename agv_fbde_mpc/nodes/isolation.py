"""Keep simulated nodes to themselves, so that they cannot drive a real robot."""

import os
import socket
from pathlib import Path

# The variables whose names begin so can lead traffic off this machine.
_REMOTE_DISCOVERY = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "FASTRTPS_", "FASTDDS_")
_DOMAINS = range(101, 50, -1)  # above 101 the ports run into Linux's ephemeral ones, and people choose low numbers
_reservations: list[socket.socket] = []


def isolate(domain: int | None = None, quick_discovery: bool = True) -> int:
    """Confine the nodes that this process starts from now on to loopback, and by default to an unused domain."""
    domain = _reserve_domain() if domain is None else domain
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    keep_to_loopback(quick_discovery)
    return domain


def keep_to_loopback(quick_discovery: bool = True) -> None:
    """It holds for this process too only if rclpy is imported later, since that loads the middleware."""
    for name in [name for name in os.environ if name.startswith(_REMOTE_DISCOVERY)]:
        del os.environ[name]
    profile = str(Path(__file__).with_name("quick_discovery.xml" if quick_discovery else "usual_discovery.xml"))
    os.environ |= {
        # ROS's default, and the only one confined here. Zenoh ignores the range, and its router passes everything on.
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,  # its name from Fast DDS 3
        "SKIP_DEFAULT_XML_FILE": "1",  # a profile in the working folder may name peers
    }
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ.pop("ROS_LOCALHOST_ONLY", None)  # deprecated, and it would outrank the range


def _reserve_domain() -> int:
    """DDS gives a domain 250 UDP ports. Its first participants hold the lowest; holding the last marks it as ours."""
    for domain in _DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        first = 7400 + 250 * domain
        held: list[socket.socket] = []
        try:
            for port in (first + 249, first, first + 10, first + 12):
                held.append(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                held[-1].bind(("127.0.0.1", port))
            _reservations.append(held.pop(0))
            return domain
        except OSError:
            continue
        finally:
            for probe in held:
                probe.close()
    raise ValueError(f"every ROS domain from {_DOMAINS[-1]} to {_DOMAINS[0]} is in use")
