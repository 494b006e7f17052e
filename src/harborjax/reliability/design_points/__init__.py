"""The search for design points: the points of the limit surface that are nearest the median.

Vectors have the variables on their first axis, and every array has lanes on its last.
"""
