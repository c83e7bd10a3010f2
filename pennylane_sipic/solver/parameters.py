"""The tuning values of the search, which were chosen on generated instances.

The values for a chip are in ``chip_plan.py``, and those for shots in ``shot_plan.py``.
"""

from __future__ import annotations

from typing import NamedTuple


class Bounds(NamedTuple):
    """The range to which a number is held."""

    least: float
    most: float

    def clip(self, number: float) -> float:
        return min(max(number, self.least), self.most)


class Shape(NamedTuple):
    """The size of one job of windows."""

    pieces: int  # in each window
    batch: int  # the number of windows, which are trained together
    steps: int  # the gradient steps of each window


class RestartParameters(NamedTuple):
    """The runs of the whole problem, with exact probabilities and at ``effort=1``."""

    # N cities get this number over N as restarts, since small problems gain more from restarts
    # than from steps.
    restarts_times_cities: int = 1200
    restarts: Bounds = Bounds(2, 96)

    # A run takes base_steps + steps_per_city × N gradient steps, up to most_steps.
    base_steps: int = 100
    steps_per_city: int = 25
    most_steps: int = 1500
    # A step costs N³, so the steps are also capped at this number over N, but not below the next.
    steps_times_cities: int = 600_000
    steps_of_the_largest: int = 300
    # No effort gives fewer steps than these, since a shorter run seldom ends on a tour.
    fewest_steps: int = 40

    # If windows follow, the runs only supply first tours. They take this number over N as steps.
    brief_steps_times_cities: int = 12_000
    brief_steps: Bounds = Bounds(50, 200)
    # All such brief runs together may take this long on a typical core.
    brief_seconds_per_city: float = 0.002
    # They may also take at most this share of a time limit.
    share_of_the_time: float = 0.4

    # A batch of runs that takes less time than this is not worth sending to a worker.
    seconds_of_a_batch: float = 0.25
    # To bound its memory, a batch holds at most so many numbers.
    numbers_in_a_batch: int = 4_000_000

    # The factor on the distances in the cost, for the first training and for each further one.
    # Training goes on only while no run has ended on a tour.
    distance_weights: tuple[float, ...] = (1.0, 0.4, 0.15, 0.05)
    # A job that joins a run's subtours has so many windows.
    joining_windows: int = 16
    # Joining is given up once so many jobs in a row have joined nothing.
    joining_tries: int = 4
    # On a chip or with shots, restarts may stop once so many have the best length.
    agreeing_runs: int = 3


class PopulationParameters(NamedTuple):
    """The tours that windows improve side by side, at ``effort=1``.

    An epoch perturbs all tours but the best, and then improves and recombines them until they
    agree. More effort first buys more tours, and then more epochs.
    """

    # Restarts find the optimum of a problem with fewer cities, so it gets no windows, unless its
    # longest distance is more than widest_range times its shortest.
    fewest_cities: int = 10
    widest_range: float = 1e3

    # A search has so many windows in all, as far as the range for each city allows.
    windows: int = 500_000
    windows_per_city: Bounds = Bounds(150, 300)
    # One epoch spends so many windows on each city of each tour, which sets the number of tours.
    windows_per_city_and_tour: float = 3.6
    tours: Bounds = Bounds(3, 256)
    # Windows of only k pieces are more numerous, by the factor (usual pieces / k) to this power.
    small_window_exponent: float = 1.0
    # The speed of a slow core, by which the number of tours is fitted to a time limit.
    windows_per_second: int = 10_000

    # This share of an epoch, at its start, perturbs the tours.
    perturbation_share: float = 0.1
    # Each distance then gets a log-normal factor, whose logarithm has this standard deviation.
    perturbation_noise: float = 1.2
    # After this share of an epoch, the population shrinks to its least size. Without that, tours
    # with many equal edges would drift and never agree.
    selection_after: float = 0.55

    # The shape of most jobs. Small searches scale its batch down.
    usual_shape: Shape = Shape(pieces=16, batch=512, steps=18)
    # A crossover of very different tours needs more cuts. So after the share wide_after of an
    # epoch, one round in rounds_per_wide_round has this shape.
    wide_shape: Shape = Shape(pieces=32, batch=128, steps=32)
    rounds_per_wide_round: int = 4
    wide_after: float = 0.4

    # One round makes so many cuts in each tour. More windows would spoil each other's answers.
    cuts_per_city: float = 0.6
    # A round has at most so many jobs.
    most_jobs: int = 32
    # However few the windows are, they are spread over about so many rounds.
    fewest_rounds: int = 12

    # The search has converged once this share of the tours has the best length, and that length
    # has not fallen for the share converged_after of an epoch.
    agreeing_share: float = 0.25
    converged_after: float = 0.1

    # While every tour has a forbidden edge, the search gets up to so many extra windows.
    feasibility_windows_per_city: int = 3000
    most_feasibility_windows: int = 300_000


class CutParameters(NamedTuple):
    """Where windows are cut. ``cuts.py`` and ``neighbours.py`` define the terms.

    Logs of format 3 rely on all of these values, except those for crossover and borrowing.
    """

    # The length of each city's list of neighbours.
    neighbours: int = 24
    # An edge with a larger excess is cut no more often than one with this excess.
    largest_excess: float = 30.0
    # Even a very short edge is cut with this probability, once it is considered.
    least_cut_probability: float = 0.15

    # If there are several tours, this share of the windows are crossovers.
    crossover_share: float = 0.5
    # The other windows are divided among three kinds.
    radial_share: float = 0.25
    path_share: float = 0.4
    long_edge_share: float = 0.35

    # Each job draws, from this range, the share of a tour's edges that it counts as long.
    long_edges: Bounds = Bounds(0.03, 0.3)
    fewest_long_edges: int = 6
    # If that gives more edges than these, the job keeps those that are nearest to one of them.
    most_long_edges: int = 48

    # An alternating path goes on to a neighbour whose rank is exponential, with this mean.
    mean_rank: float = 3.2
    # From a long edge, it goes on to another long edge with this probability.
    far_probability: float = 0.7
    # Otherwise it borrows an edge of another tour with this probability.
    borrowing_probability: float = 0.65
    # On an asymmetric problem, a new cut must let the path close: one of so many neighbours must
    # lead back to an earlier cut. With open_probability, the cut is taken without that test.
    closing_ranks: int = 5
    open_probability: float = 0.15
    # After so many tries for each cut, the window is filled up with random cuts.
    tries_per_cut: int = 60

    # With this probability one more stretch of pieces is reversed, up to most_reversals.
    reversal_probability: float = 0.7
    most_reversals: int = 3

    # A crossover looks for an AB-cycle so many times, and takes at most most_cycles of them.
    cycle_tries: int = 16
    most_cycles: int = 6
    # Each try looks so far along the tour for an edge in which the donor differs.
    scanned_places: int = 200
    # At each step of a directed AB-cycle, so many other tours are tried as a way to close it.
    closing_donors: int = 10


RESTARTS = RestartParameters()
POPULATION = PopulationParameters()
CUTS = CutParameters()
