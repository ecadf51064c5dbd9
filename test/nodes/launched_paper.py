"""sim.launch.py under launch_testing: `launch_test test/nodes/launched_paper.py`, after `colcon build`."""

import sys
import tempfile
import unittest
from pathlib import Path

import launch_testing
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

sys.path.insert(0, str(Path(__file__).parent))
from paper_run import check_paper_run

OUTPUT = tempfile.TemporaryDirectory()


def generate_test_description():
    file = Path(get_package_share_directory("agv_fbde_mpc"), "launch", "sim.launch.py")
    source, arguments = PythonLaunchDescriptionSource(str(file)), [("output_dir", OUTPUT.name)]
    included = IncludeLaunchDescription(source, launch_arguments=arguments)
    return LaunchDescription([included, launch_testing.actions.ReadyToTest()])


class TestWhileRunning(unittest.TestCase):
    def test_the_summary_is_printed(self, proc_output, proc_info):
        proc_output.assertWaitFor("least clearance", stream="stdout", timeout=300)
        proc_info.assertWaitForShutdown("agv_simulator", timeout=60)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_the_run(self, proc_info, proc_output):
        check_paper_run(OUTPUT.name, {info.process_name: info.returncode for info in proc_info})
        assert not any(b"Traceback" in output.text for output in proc_output)
