"""What is occupied, free, unknown or moving?"""
