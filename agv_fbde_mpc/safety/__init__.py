"""Can the robot still stop after this command?"""
