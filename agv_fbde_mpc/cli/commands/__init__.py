"""One module for each command of `agv-mpc`, named as the command is.

Each has a one-line docstring, which is its help, `add_arguments(parser)`, and `run(arguments)`, which returns the exit
code. All are imported at every start, so one that needs an optional library imports it when it runs.
"""
