"""Which way leads to a goal on the map?"""
