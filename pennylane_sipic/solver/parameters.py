"""The tuning values of the search, chosen on generated instances.

Those of a chip and of a device with shots are beside their plans. docs/method.md has the terms.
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
    """One job of windows: the pieces of each, how many are trained together, and their steps."""

    pieces: int
    batch: int
    steps: int


class RestartParameters(NamedTuple):
    """Runs of the whole problem with exact probabilities, at ``effort=1``.

    Attributes:
        restarts_times_cities: small problems gain more from restarts than from steps.
        restarts: the range of their number.
        base_steps: a run takes these, and ``steps_per_city`` for each city, up to ``most_steps``.
        steps_times_cities: caps the steps of large problems, since a step costs N³.
        steps_of_the_largest: the least that this cap leaves.
        fewest_steps: at any effort. A shorter run seldom ends on a tour.
        brief_steps_times_cities: if windows follow, the runs only supply first tours.
        brief_steps: the range of the steps of such a run.
        brief_seconds_per_city: what all such runs may cost together, on a typical core.
        seconds_of_a_batch: a smaller batch of runs is not worth sending to a worker.
        numbers_in_a_batch: at most, for the sake of memory.
        distance_weights: while no run ends on a tour, training goes on with each of these in turn.
        joining_windows: in each job that joins a run's subtours.
        joining_tries: such jobs in a row may join nothing.
        share_of_the_time: that the runs may take of a time limit, if windows follow.
        agreeing_runs: from counts, restarts may stop once so many have the best length.
    """

    restarts_times_cities: int = 1200
    restarts: Bounds = Bounds(2, 96)
    base_steps: int = 100
    steps_per_city: int = 25
    most_steps: int = 1500
    steps_times_cities: int = 600_000
    steps_of_the_largest: int = 300
    fewest_steps: int = 40
    brief_steps_times_cities: int = 12_000
    brief_steps: Bounds = Bounds(50, 200)
    brief_seconds_per_city: float = 0.002
    seconds_of_a_batch: float = 0.25
    numbers_in_a_batch: int = 4_000_000
    distance_weights: tuple[float, ...] = (1.0, 0.4, 0.15, 0.05)
    joining_windows: int = 16
    joining_tries: int = 4
    share_of_the_time: float = 0.4
    agreeing_runs: int = 3


class PopulationParameters(NamedTuple):
    """The tours that windows improve side by side, at ``effort=1``.

    An epoch perturbs all tours but the best, and then improves and recombines them until they
    agree. More effort first buys more tours, and then more epochs.

    Attributes:
        fewest_cities: below this the restarts find the optimum, and there are no windows, unless
            the longest distance is more than ``widest_range`` times the shortest.
        windows: in all, as far as ``windows_per_city`` allows.
        windows_per_city: the range of that share.
        windows_per_city_and_tour: in one epoch.
        small_window_exponent: windows of k pieces, below the usual, take (usual / k) to this power
            times as many.
        tours: the range of their number.
        perturbation_share: of an epoch's rounds.
        perturbation_noise: the standard deviation of the logarithm of the factor on each distance.
        selection_after: the share of an epoch after which the population shrinks to its least.
            Where many edges tie, the tours would drift and never agree.
        usual_shape: of most jobs. The batch is the largest that a job has.
        wide_shape: of some rounds. Crossovers of distant tours need more cuts.
        rounds_per_wide_round: once ``wide_after`` of the epoch has passed.
        cuts_per_city: in one round. More windows at once would spoil each other's answers.
        most_jobs: in one round.
        fewest_rounds: however few the windows are.
        agreeing_share: of the tours. If so many have the best length, and it has not fallen for
            ``converged_after`` of an epoch, the search ends.
        feasibility_windows_per_city: are added while every tour has a forbidden edge, up to
            ``most_feasibility_windows``.
        windows_per_second: on a slow core, to fit the tours to a time limit.
    """

    fewest_cities: int = 10
    widest_range: float = 1e3
    windows: int = 500_000
    windows_per_city: Bounds = Bounds(150, 300)
    windows_per_city_and_tour: float = 3.6
    small_window_exponent: float = 1.0
    tours: Bounds = Bounds(3, 256)
    perturbation_share: float = 0.1
    perturbation_noise: float = 1.2
    selection_after: float = 0.55
    usual_shape: Shape = Shape(16, 512, 18)
    wide_shape: Shape = Shape(32, 128, 32)
    rounds_per_wide_round: int = 4
    wide_after: float = 0.4
    cuts_per_city: float = 0.6
    most_jobs: int = 32
    fewest_rounds: int = 12
    agreeing_share: float = 0.25
    converged_after: float = 0.1
    feasibility_windows_per_city: int = 3000
    most_feasibility_windows: int = 300_000
    windows_per_second: int = 10_000


class CutParameters(NamedTuple):
    """Where windows are cut.

    Logs of format 3 rely on all but the values of crossover and borrowing.

    Attributes:
        neighbours: in each city's list.
        largest_excess: in spacings. A longer edge is not cut more often than one of that excess.
        crossover_share: of the windows, if there are several tours.
        radial_share: of the other windows: cut around a city.
        path_share: cut along an alternating path.
        long_edge_share: cut along such a path between long edges.
        least_cut_probability: of even a very short edge, once it is reached.
        long_edges: the range of the share of edges that a job takes to be long.
        most_long_edges: in one job; the nearest to one of them.
        mean_rank: of the neighbour that a path goes on to.
        far_probability: that a path between long edges goes on to another.
        borrowing_probability: that a path follows an edge of another tour.
        closing_ranks: a cut closes a directed path if one of so many neighbours leads back into it.
        open_probability: that a directed path takes a cut which does not.
        tries_per_cut: after these, a path is filled up with random cuts.
        reversal_probability: of reversing one more run of pieces, up to ``most_reversals``.
        closing_donors: how many other tours are asked, at each step, to close a directed AB-cycle.
        cycle_tries: how often a crossover looks for an AB-cycle, of which it takes ``most_cycles``.
        scanned_places: how far each try looks along the tour.
    """

    neighbours: int = 24
    largest_excess: float = 30.0
    crossover_share: float = 0.5
    radial_share: float = 0.25
    path_share: float = 0.4
    long_edge_share: float = 0.35
    least_cut_probability: float = 0.15
    long_edges: Bounds = Bounds(0.03, 0.3)
    most_long_edges: int = 48
    mean_rank: float = 3.2
    far_probability: float = 0.7
    borrowing_probability: float = 0.65
    closing_ranks: int = 5
    open_probability: float = 0.15
    tries_per_cut: int = 60
    reversal_probability: float = 0.7
    most_reversals: int = 3
    closing_donors: int = 10
    cycle_tries: int = 16
    most_cycles: int = 6
    scanned_places: int = 200


RESTARTS = RestartParameters()
POPULATION = PopulationParameters()
CUTS = CutParameters()
