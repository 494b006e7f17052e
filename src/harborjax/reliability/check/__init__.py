"""The check of FORM: an estimate of Pf that takes no design point on trust.

Arrays are NumPy's, with the variables on their first axis and lanes on their last.
"""
