"""Station amplification from earthquake records: one module for each published method.

Every method chooses its records through :mod:`~ampgrid.estimate.selection` and returns
that module's ``Estimate``, whose table a project file or ``ampgrid grid`` reads as it
is.
"""
