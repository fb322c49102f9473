"""Solvers for the linear system of a Newton step, behind the interface in `interface.pxd`."""
