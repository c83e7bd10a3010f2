"""What ``sipic calibrate`` does."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._files import check_suffix, check_writable
from .inputs import check_files, fabricated_chip, labs_named
from .outputs import picture, write_each
from .terminal import BAD_INPUT, FAILED, StandardOutput, as_rows

if TYPE_CHECKING:
    from ..hardware.chip import Chip


def calibrate(options: Namespace) -> int:
    check_files([options.chip, options.output, options.log, *options.plot], options.plot)
    check_suffix(options.output, [".toml"])
    check_writable(options.output)
    chip = fabricated_chip(options)
    lab = next(iter(labs_named([options.lab] if options.lab else [], options)), None)
    if options.dry_run:
        return _dry_run(chip, options)

    from ..hardware.calibration.calibrate import calibrate
    from ..hardware.chip import failure_of_calibration

    found = calibrate(lab, chip, hours=options.hours, seed=options.seed, log=options.log)
    writers: dict[str, Callable[[str], object]] = {options.output: found.chip.save}
    for path in options.plot:
        from ..plots.calibration import SIZE, plot_calibration

        writers[path] = picture(SIZE, lambda figure: plot_calibration(found, figure.subplots()))
    written, output = write_each(writers), StandardOutput()
    rows = {
        "chip": f"{chip.modes} modes, {len(found.chip.heater_offsets_rad)} heaters",
        "fidelity": f"{found.fidelity:.2%} ± {found.fidelity_error:.2%} at unseen settings",
        **{f"fault {k}": str(fault) for k, fault in enumerate(found.faults, start=1)},
        "lab time": f"{found.laboratory_hours:,.4g} h",
        "wrote": ", ".join(written) or "nothing",
    }
    if has_failed := failure_of_calibration(found.chip) is not None:
        rows["result"] = "the calibration failed; mend what is named above, and calibrate again"
    output.write(as_rows(rows))
    output.check()
    if len(written) < len(writers):
        return BAD_INPUT
    return FAILED if has_failed else 0


def _dry_run(chip: Chip, options: Namespace) -> int:
    from ..hardware.calibration.calibrate import calibration_demand
    from ..hardware.calibration.design import calibration_bounds
    from .dry_run import dry_run_report

    demand = calibration_demand(chip, options.hours, options.seed)
    output, basis = StandardOutput(), "the peak is that of as many random settings"
    output.write(dry_run_report(demand, calibration_bounds, chip, basis))
    output.check()
    return 0
