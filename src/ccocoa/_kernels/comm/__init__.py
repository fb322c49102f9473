"""The communicator: all that agents tell one another, and the counts of it.

`communicator.pxd` has its state, `exchange.pxd` and `tree.pxd` its operations, and `budget.pxd`
their limits. In one process they are only counted. MPI ranks go through `network.pxd`. A real
agent goes through `agent.pyx` to `messenger.py`, which waits for answers, and `transport.py`,
which makes bytes.

Agents elect their tree by `yoyo.pyx`, because it sends the same messages however they are delayed.
The published methods are simulated in lock-step on a breadth-first tree from a given root, which
Yo-Yo does not build, so their counts come from `echo.pyx`. Out of step, the messages of that one
would depend on the order of delivery.
"""
