"""Fitting a model of a chip to its counts. Start at ``calibrate.py``.

These terms are used throughout the folder:

- The *unknowns* are all the values that are fitted, held in one *vector* (``unknowns.py``).
- The *heat* of a heater is the phase, in radians, that its current adds. Its *offset* is the phase
  that is there without any current, and its *gain* is the heat divided by the current squared.
- The *singles* are the clicks of one detector, whether or not they are part of a coincidence.
- A *side* is one of the two photons: 0 for the idler and 1 for the signal.
- A *defect* is a way in which the fit supposes the bench to be miswired (``defects.py``), and a
  *fault* is what the user is told about it (``faults.py``).
- A *guess* is a vector together with its defects, and its *misfit* is about 1 − fidelity between
  its predictions and the counts (``guess.py``).

A fit has two stages. A *descent* with Adam finds the right valley from afar (``search.py``), and a
*refinement* with L-BFGS then finds the most probable vector in that valley (``likelihood.py``).
"""
