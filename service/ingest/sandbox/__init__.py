"""Reads untrusted files in a process of their own, under limits of memory and time.

A few bytes can declare gigabytes, and a damaged file can crash a library or make it loop. So the readers do
not guess what a file will cost. `calls` hands each reading to a child of `fork_server`, where `child` runs
it. This contains accidents and excess. It is no barrier against code, which no reader runs.
"""
