"""The search behind ``solve``. All of it is private; docs/method.md explains the method.

A search first makes some tours, and then improves them by large-neighbourhood search. Read
``solve.py``, ``search.py`` and ``rounds.py`` first. The files share these terms:

run
    One training of one matrix on the device, which ends with an X.
restart
    A run of the whole problem, from a random matrix.
route
    The successor of each city, as read from an X. It is one tour, or several subtours.
window
    A tour that is cut into k pieces. Ordering them is a k-city problem, which one run solves.
answer
    The order of a window's pieces that the device gave.
job
    A batch of runs with one seed, which any worker can train.
round
    The jobs of windows that are cut before any of their answers is known.
population
    The tours that the windows improve side by side.
epoch
    The rounds from one perturbation of the population to the next.
"""
