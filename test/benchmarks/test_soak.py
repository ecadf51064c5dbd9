"""A small part of benchmarks/soak.py, with a sound solver and with faulty ones."""

import pytest

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario, load_scenario
from agv_fbde_mpc.sim.simulator import Simulator
from benchmarks import soak


@pytest.mark.parametrize("seed", [*range(16), 58, 397, 645, 872, 11871, 29703, 52043, 66329])  # the last eight are hard
def test_the_robot_touches_nothing_and_arrives_where_a_way_exists(seed):
    result = soak.run_world(seed)
    assert not result.faults, result.line()
    assert result.summary.success or not result.has_way, result.line()


@pytest.mark.parametrize("sabotage", soak.SABOTAGES)
def test_a_faulty_solver_causes_no_contact(sabotage):
    results = [soak.run_world(seed, sabotage) for seed in range(20, 26)]
    assert not [result.line() for result in results if result.faults]
    assert sum(result.summary.distance for result in results) > 10
    traces = [result.simulator.trace for result in results]
    reasons = [row.reason for trace in traces for row in trace if row.status == "BRAKING"]
    assert reasons and all(reasons)


def test_without_the_check_the_same_sabotage_ends_in_contact(monkeypatch):
    def unchecked(seed, original=soak.random_scenario):
        document = original(seed)
        document["controller"]["collision_check"] = False
        return document

    monkeypatch.setattr(soak, "random_scenario", unchecked)
    assert soak.main(["20-25", "--sabotage", "charge"]) == 1
    assert any("contact" in soak.run_world(seed, "charge").faults for seed in range(20, 26))


def test_a_command_beyond_a_limit_is_a_fault():
    simulator = Simulator(build_scenario({"path": [[0, 0], [2, 0]]}, "test"))
    simulator.advance(0.1, 1.1, 0.05)
    assert soak.find_faults(simulator) == [
        f"{name} beyond its limit" for name in ("yaw rate", "acceleration", "yaw acceleration")
    ]


def test_a_saved_world_replays_the_same_run(tmp_path):
    soak.main(["7", "--save", str(tmp_path)])
    replayed = simulate(load_scenario(tmp_path / "soak_7.yaml"))
    assert replayed.trace.column("x").tolist() == soak.run_world(7).simulator.trace.column("x").tolist()
    assert (tmp_path / "soak_7.png").stat().st_size > 10_000
