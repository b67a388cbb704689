"""What every evaluation and study shares.

A question's `evaluation.py` takes `runs` of the served engine, sorts them into `groups`, pools each group
into `estimates`, and returns `tables` and `plots` as a section of the `report`.
"""
