import pickle

import pytest

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from benchmarks import regression


def recorded(seed):
    scenario = build_scenario({"path": [[0, 0], [30, 0]], "lidar": {"beams": 90}, "run": {"duration": 10}}, "")
    recorder = regression.Recorder(scenario.controller)
    simulate(scenario, regression.disturber(seed), recorder)
    return recorder.calls


@pytest.mark.parametrize("seed", range(8))
def test_a_run_repeats_exactly_whatever_is_done_between_ticks(seed):
    assert regression.compare(recorded(seed)) == (0, "")


def test_a_changed_controller_is_found_out(capsys):
    _, *calls = recorded(0)
    assert regression.replay({"slower": [("from_parameters", ({"ax_max": 0.4},), {}, None), *calls]}) == 1
    assert capsys.readouterr().out.startswith("slower: step(0.0,) gives")


def test_the_other_checkout_is_what_replays(tmp_path):
    (tmp_path / "runs").write_bytes(pickle.dumps({}))
    (tmp_path / "agv_fbde_mpc").mkdir()
    (tmp_path / "agv_fbde_mpc/__init__.py").write_text("raise SystemExit(7)")
    assert regression.main(["replay", str(tmp_path / "runs"), "--checkout", str(tmp_path)]) == 7
