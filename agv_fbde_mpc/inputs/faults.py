"""Reasons to brake that the node finds in its inputs."""


class Fault(Exception):
    """An input is missing, old or invalid. The robot brakes, and resumes when the input is good again."""


class TransformFault(Fault):
    pass
