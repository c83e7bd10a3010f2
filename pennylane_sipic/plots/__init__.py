"""The pictures. Users call them from the top of the package, as in ``sipic.plot_tour``."""
