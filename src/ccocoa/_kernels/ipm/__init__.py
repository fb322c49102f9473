"""The interior-point method. `barrier.pyx` has its equations and its main loop."""
