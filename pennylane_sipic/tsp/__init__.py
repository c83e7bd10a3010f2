"""The mathematics of tours: problems, costs, routes and results. No device. Private."""
