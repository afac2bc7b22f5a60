"""Seeded nested and dependent models, and their true figures. Only `trial` calls bigjump.

A model is a nested tuple, (name, arguments...), and `source.expression` spells it in Python.
"""
