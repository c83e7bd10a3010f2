"""Training: gradient descent on a batch of matrices, with any PennyLane device in the loop.

The folder is private. Its files share these symbols and terms:

N
    The number of cities, which is also the number of modes in use.
W
    The real orthogonal N×N matrix that is trained. The device applies it to one photon.
X
    The correlation matrix that the device returns. On an ideal device X = W², where the square is
    taken entry by entry, as it is throughout this folder.
C, E, μ, T
    The default cost C(X) of ``TourCost``, its edge weights, the weight of its determinant term, and
    its temperature.
Run
    One annealing of one W, from its start to a last X. Its *progress* goes from 0 to 1.
Job
    A batch of runs with one seed.

Start at ``descent.py`` for the method, and at ``jobs.py`` for training with exact probabilities.
``counted.py`` trains from counts, and ``device_check.py`` checks that the device works.
"""
