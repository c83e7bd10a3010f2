"""The mathematics of tours: problems, costs, routes and results. Nothing here uses a device."""
