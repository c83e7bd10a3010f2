"""A silicon photonic chip for PennyLane that encodes travelling-salesman routes.

The names in ``__all__`` are the public interface; every submodule is private.
"""

from __future__ import annotations

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.2.4"

if TYPE_CHECKING:
    from ._errors import DeviceFailure as DeviceFailure
    from .formats.load import load as load
    from .hardware.calibration.calibrate import calibrate as calibrate
    from .hardware.calibration.result import Calibration as Calibration
    from .hardware.chip import Chip as Chip
    from .hardware.forecast import Forecast as Forecast
    from .hardware.heaters import HeaterSetting as HeaterSetting
    from .hardware.lab.folder import FolderLab as FolderLab
    from .hardware.lab.log_file import read_log as read_log
    from .hardware.witness import certified_dimension as certified_dimension
    from .photonics.projector import projector_settings as projector_settings
    from .plots.animation import animate as animate
    from .plots.calibration import plot_calibration as plot_calibration
    from .plots.chip import plot_chip as plot_chip
    from .plots.overview import plot_result as plot_result
    from .plots.tour import plot_tour as plot_tour
    from .plots.training import plot_correlation as plot_correlation
    from .plots.training import plot_history as plot_history
    from .plugin.counting import coincidences as coincidences
    from .plugin.cross_check import CrossCheck as CrossCheck
    from .plugin.cross_check import cross_check as cross_check
    from .plugin.entanglement import Entanglement as Entanglement
    from .plugin.entanglement import certify_entanglement as certify_entanglement
    from .plugin.export import to_blackbird as to_blackbird
    from .plugin.export import to_heater_csv as to_heater_csv
    from .plugin.export import to_heaters as to_heaters
    from .plugin.export import to_strawberryfields as to_strawberryfields
    from .plugin.operations.ansatz import FourCityAnsatz as FourCityAnsatz
    from .plugin.operations.ansatz import MatrixAnsatz as MatrixAnsatz
    from .plugin.operations.ansatz import MeshAnsatz as MeshAnsatz
    from .plugin.operations.optics import MZI as MZI
    from .plugin.operations.optics import Interferometer as Interferometer
    from .plugin.operations.optics import Mesh as Mesh
    from .plugin.operations.source import PairSource as PairSource
    from .plugin.resources import Resources as Resources
    from .plugin.resources import resources as resources
    from .solver.solve import solve as solve
    from .tsp.correlation import correlation_error as correlation_error
    from .tsp.correlation import correlation_matrix as correlation_matrix
    from .tsp.feasibility import NoTourError as NoTourError
    from .tsp.paper_cost import PaperCost as PaperCost
    from .tsp.problem import Problem as Problem
    from .tsp.result import Interrupted as Interrupted
    from .tsp.result import Result as Result
    from .tsp.routes import Route as Route
    from .tsp.routes import birkhoff as birkhoff
    from .tsp.routes import decode as decode
    from .tsp.routes import overlap as overlap
    from .tsp.tour_cost import TourCost as TourCost

# Imported on first use, so that `sipic --help` and a bad file do not wait for PennyLane.
_MODULES = {
    "load": "formats.load",
    "FourCityAnsatz": "plugin.operations.ansatz",
    "MatrixAnsatz": "plugin.operations.ansatz",
    "MeshAnsatz": "plugin.operations.ansatz",
    "MZI": "plugin.operations.optics",
    "Interferometer": "plugin.operations.optics",
    "Mesh": "plugin.operations.optics",
    "PairSource": "plugin.operations.source",
    "correlation_matrix": "tsp.correlation",
    "NoTourError": "tsp.feasibility",
    "PaperCost": "tsp.paper_cost",
    "Problem": "tsp.problem",
    "Result": "tsp.result",
    "Route": "tsp.routes",
    "birkhoff": "tsp.routes",
    "decode": "tsp.routes",
    "overlap": "tsp.routes",
    "solve": "solver.solve",
    "TourCost": "tsp.tour_cost",
    "cross_check": "plugin.cross_check",
    "CrossCheck": "plugin.cross_check",
    "DeviceFailure": "_errors",
    "to_strawberryfields": "plugin.export",
    "to_blackbird": "plugin.export",
    "resources": "plugin.resources",
    "Resources": "plugin.resources",
    "to_heaters": "plugin.export",
    "to_heater_csv": "plugin.export",
    "coincidences": "plugin.counting",
    "calibrate": "hardware.calibration.calibrate",
    "Calibration": "hardware.calibration.result",
    "plot_calibration": "plots.calibration",
    "FolderLab": "hardware.lab.folder",
    "read_log": "hardware.lab.log_file",
    "Entanglement": "plugin.entanglement",
    "certify_entanglement": "plugin.entanglement",
    "Chip": "hardware.chip",
    "Forecast": "hardware.forecast",
    "HeaterSetting": "hardware.heaters",
    "projector_settings": "photonics.projector",
    "certified_dimension": "hardware.witness",
    "correlation_error": "tsp.correlation",
    "Interrupted": "tsp.result",
    "plot_tour": "plots.tour",
    "plot_correlation": "plots.training",
    "plot_history": "plots.training",
    "plot_chip": "plots.chip",
    "animate": "plots.animation",
    "plot_result": "plots.overview",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f".{_MODULES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
