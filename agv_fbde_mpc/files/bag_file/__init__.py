"""Read a ROS bag, one message at a time and without ROS. It needs `rosbags`, which is imported only to open one."""

from agv_fbde_mpc.files.bag_file.bag import Bag, open_bag, reporting_to
from agv_fbde_mpc.files.bag_file.storage import files_of, is_bag

__all__ = ["Bag", "files_of", "is_bag", "open_bag", "reporting_to"]
