"""The clearance that a scene gives, against the simulator's own geometry."""

import numpy as np
import pytest

from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.sim.world import Body, World
from agv_fbde_mpc.vehicle.robot import new_robot
from agv_fbde_mpc.world.static.scene import SceneBuilder, clearance_at

BODIES = {
    "disc": {"robot_radius": 0.3},
    "box": {"footprint": [[0.7, 0.25], [-0.2, 0.25], [-0.2, -0.25], [0.7, -0.25]]},
    "diamond": {"footprint": [[0.5, 0], [0, 0.3], [-0.5, 0], [0, -0.3]]},
}


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("enough", [0.3, np.inf])
def test_it_finds_the_nearest_of_points_circles_and_walls(body, enough):
    load_entries()
    rng, p, builder = np.random.default_rng(0), Parameters.parse(BODIES[body]), SceneBuilder()
    for count in (5, 130, 40):  # one builder, whose memory holds the scene before
        points = rng.normal(0, 8, (count, 1, 2)) + rng.normal(0, 0.1, (count, 6, 2))
        points, capsules = points.reshape(-1, 2), np.zeros((2 * count, 5))
        circles, walls = capsules[:count], capsules[count:]
        capsules[:, :2] = rng.normal(0, 8, (2 * count, 2))
        circles[:, 4], walls[:, 2:4] = rng.uniform(0.01, 0.6, count), rng.normal(0, 0.4, (count, 2))
        discs = np.vstack([circles[:, [0, 1, 4]], np.pad(points, ((0, 0), (0, 1)), constant_values=1e-9)])
        world = World.parse({"circles": discs, "walls": np.hstack([walls[:, :2], walls[:, :2] + walls[:, 2:4]])})
        poses = rng.normal(0, 6, (200, 3))
        found = clearance_at(new_robot(p), builder.build(capsules, points, 0.0, 0.0), poses, enough)
        expected = np.array([world.clearance(Body.of(p), pose[None], np.zeros(1)) for pose in poses])
        assert found.clip(0) == pytest.approx(expected.clip(0, enough), abs=1e-8)
