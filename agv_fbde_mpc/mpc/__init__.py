"""Which controls track this reference?"""
