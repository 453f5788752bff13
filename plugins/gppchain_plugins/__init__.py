"""The built-in plugins. Their names and options are public; these modules are not.

Each kind's `__init__` offers its plugins and defers their code, so that listing them loads no numpy.
"""
