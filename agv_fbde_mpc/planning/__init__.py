"""Where should the robot be over the horizon?"""
