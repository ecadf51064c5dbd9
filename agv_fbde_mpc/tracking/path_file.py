from agv_fbde_mpc.files.path_file import ANGLE_UNITS, DECIMAL_MARKS, PathFile, read_path

__all__ = ["ANGLE_UNITS", "DECIMAL_MARKS", "PathFile", "read_path"]
