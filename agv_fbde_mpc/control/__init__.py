"""In which order do the steps of a tick run, and which candidate wins?"""
