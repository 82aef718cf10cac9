"""Experiments: many runs, or one recording, reduced to an answer.

Each folder has three parts: `experiment` does the work, `result` holds what it found, and `report`
shows it.
"""
