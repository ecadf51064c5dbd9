import pytest

from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.sim.world import World
from agv_fbde_mpc.world.model import WorldModel


def test_a_mover_beyond_the_speed_limit_is_refused():
    model = WorldModel(Parameters.parse({}))
    model.set_circles([[5, 5, 0.3, 60, -80]])
    with pytest.raises(ValueError, match="obstacles: row 1 moves at 101 m/s, and the limit is 100"):
        model.set_circles([[5, 5, 0.3, 1, 0], [5, 5, 0.3, 0, -101]])
    with pytest.raises(ValueError, match=r"movers: row 0 moves at 1e\+09 m/s"):
        World.parse({"movers": [[5, 5, 0.3, 1e9, 0]]})
