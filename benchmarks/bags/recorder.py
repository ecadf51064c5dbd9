"""Write real bags with `rosbags`."""

import contextlib
import functools
import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_700_000_000.0
_STORAGE = {"mcap": rosbag2.StoragePlugin.MCAP, "sqlite": rosbag2.StoragePlugin.SQLITE3}


@functools.cache
def _store(is_ros_1):
    store = get_typestore(Stores.ROS1_NOETIC if is_ros_1 else Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("float64 left\nfloat64 right", "acme/msg/Wheels"))
    limit = "std_msgs/Header header\nbool percentage\nfloat64 speed_limit"
    store.register(get_types_from_msg(limit, "nav2_msgs/msg/SpeedLimit"))
    if is_ros_1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    return store


class Recorder:
    """Times are seconds from the start. Stamps are from `epoch`, and arrivals from EPOCH."""

    def __init__(self, writer, is_ros_1, epoch):
        self._writer, self._is_ros_1, self._epoch, self._connections = writer, is_ros_1, epoch, {}
        self._store = _store(is_ros_1)

    def new(self, kind, *fields):
        return self._store.types[kind.replace("/", "/msg/")](*fields)

    def write(self, topic, t, message):
        kind, store = message.__msgtype__, self._store
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(topic, kind, typestore=store)
        data = (store.serialize_ros1 if self._is_ros_1 else store.serialize_cdr)(message, kind)
        self._writer.write(self._connections[topic], int(EPOCH) * 10**9 + round(t * 1e9), data)

    def odometry(self, t, pose, twist=(0.0, 0.0), topic="/odom", latency=0.0):
        pose = self.new("geometry_msgs/PoseWithCovariance", self._pose(*pose), np.zeros(36))
        twist = self.new("geometry_msgs/TwistWithCovariance", self._twist(*twist), np.zeros(36))
        self.write(topic, t + latency, self.new("nav_msgs/Odometry", self._header(t, "odom"), "base", pose, twist))

    def command(self, t, v, omega, topic="/cmd_vel", stamped=False):
        twist = self._twist(v, omega)
        self.write(topic, t, self.new("geometry_msgs/TwistStamped", self._header(t, ""), twist) if stamped else twist)

    def pose(self, t, pose, topic, frame="odom"):
        self.write(topic, t, self._stamped(t, pose, frame))

    def path(self, t, poses, frame="odom", topic="/plan"):
        poses = [self._stamped(t, pose, "") for pose in poses]
        self.write(topic, t, self.new("nav_msgs/Path", self._header(t, frame), poses))

    def scan(self, t, ranges, first, step, limits, frame="laser", topic="/scan", lead=0.0):
        angles, beams = (first, first + step * (len(ranges) - 1), step), np.asarray(ranges, np.float32)
        fields = *angles, 0.0, 0.0, *limits, beams, beams[:0]
        self.write(topic, t, self.new("sensor_msgs/LaserScan", self._header(t + lead, frame), *fields))

    def cloud(self, t, topic, frame, points):
        data = np.array(points, "<f4").reshape(-1, 3)
        fields = [self.new("sensor_msgs/PointField", name, 4 * i, 7, 1) for i, name in enumerate("xyz")]
        rest = 1, len(data), fields, False, 12, data.nbytes, data.ravel().view(np.uint8), True
        self.write(topic, t, self.new("sensor_msgs/PointCloud2", self._header(t, frame), *rest))

    def speed_limit(self, t, speed):
        self.write("/speed_limit", t, self.new("nav2_msgs/SpeedLimit", self._header(t, ""), False, speed))

    def transform(self, t, parent, child, pose, topic="/tf", upside_down=False):
        x, y, yaw = pose
        turn = (math.cos(yaw / 2), math.sin(yaw / 2), 0, 0) if upside_down else self._turn(yaw)
        parts = self.new("geometry_msgs/Vector3", x, y, 0.0), self.new("geometry_msgs/Quaternion", *turn)
        fields = self._header(t, parent), child, self.new("geometry_msgs/Transform", *parts)
        self.write(topic, t, self.new("tf2_msgs/TFMessage", [self.new("geometry_msgs/TransformStamped", *fields)]))

    def _header(self, t, frame):
        stamp = self.new("builtin_interfaces/Time", *divmod(round(self._epoch * 1e3) * 10**6 + round(t * 1e9), 10**9))
        return self.new("std_msgs/Header", *[0] * self._is_ros_1, stamp, frame)

    def _turn(self, yaw):
        return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)

    def _pose(self, x, y, yaw=None):
        turn = self.new("geometry_msgs/Quaternion", *((0.0,) * 4 if yaw is None else self._turn(yaw)))
        return self.new("geometry_msgs/Pose", self.new("geometry_msgs/Point", x, y, 0.0), turn)

    def _stamped(self, t, pose, frame):
        return self.new("geometry_msgs/PoseStamped", self._header(t, frame), self._pose(*pose))

    def _twist(self, v, omega):
        parts = (self.new("geometry_msgs/Vector3", *part) for part in ((v, 0.0, 0.0), (0.0, 0.0, omega)))
        return self.new("geometry_msgs/Twist", *parts)


@contextlib.contextmanager
def recording(file, storage="mcap", epoch=EPOCH, compressed=None):
    """`compressed` is "file" or "message"."""
    if storage == "ros1":
        writer = rosbag1.Writer(file)
    else:
        writer = rosbag2.Writer(file, version=9, storage_plugin=_STORAGE[storage])
        if compressed:
            writer.set_compression(rosbag2.CompressionMode[compressed.upper()], rosbag2.CompressionFormat.ZSTD)
    with writer:
        yield Recorder(writer, storage == "ros1", epoch)
