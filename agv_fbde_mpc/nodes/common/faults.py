"""Reasons to brake that the node finds in its inputs."""


class Fault(Exception):
    """An input is missing, old or invalid. The robot brakes, and resumes when the input is good again."""


class TransformFault(Fault):
    pass


def check_age(what: str, age: float, limit: float) -> None:
    """The texts hold no figure that changes with each tick, so the log gets one line for each fault."""
    if age > limit + 1e-6:
        raise Fault(f"{what} is stale: its stamp is more than {limit:g} s old")
    if age < -limit - 1e-6:
        raise Fault(f"{what} is stamped more than {limit:g} s in the future; check use_sim_time and the clocks")
