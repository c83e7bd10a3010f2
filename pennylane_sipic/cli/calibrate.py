"""What ``sipic calibrate`` does."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._files import check_suffix, check_writable
from .inputs import check_files, fabricated_chip, labs_named
from .outputs import picture, write_each
from .terminal import BAD_INPUT, FAILED, as_rows, print_or_raise

if TYPE_CHECKING:
    from ..hardware.chip import Chip


def calibrate(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    check_files([options.chip, options.output, options.log, *options.plot], options.plot)
    check_suffix(options.output, [".toml"])
    check_writable(options.output)
    chip = fabricated_chip(options)
    labs = labs_named([] if options.lab is None else [options.lab], options)
    if options.dry_run:
        return _dry_run(chip, options)

    from ..hardware.calibration.calibrate import calibrate
    from ..hardware.chip import failure_of_calibration

    lab = labs[0] if labs else None
    found = calibrate(lab, chip, hours=options.hours, seed=options.seed, log=options.log)
    writers: dict[str, Callable[[str], object]] = {options.output: found.chip.save}
    for path in options.plot:
        from ..plots.calibration import SIZE, plot_calibration

        writers[path] = picture(SIZE, lambda figure: plot_calibration(found, figure.subplots()))
    written = write_each(writers)

    rows = {
        "chip": f"{chip.modes} modes, {len(found.chip.heater_offsets_rad)} heaters",
        "fidelity": f"{found.fidelity:.2%} ± {found.fidelity_error:.2%} at unseen settings",
    }
    for number, fault in enumerate(found.faults, start=1):
        rows[f"fault {number}"] = str(fault)
    rows["lab time"] = f"{found.laboratory_hours:,.4g} h"
    rows["wrote"] = ", ".join(written) or "nothing"
    has_failed = failure_of_calibration(found.chip) is not None
    if has_failed:
        rows["result"] = "the calibration failed; mend what is named above, and calibrate again"
    print_or_raise(as_rows(rows))
    if len(written) < len(writers):
        return BAD_INPUT
    return FAILED if has_failed else 0


def _dry_run(chip: Chip, options: Namespace) -> int:
    from ..hardware.calibration.calibrate import calibration_demand
    from ..hardware.calibration.design import calibration_bounds
    from .dry_run import dry_run_report

    demand = calibration_demand(chip, options.hours, options.seed)
    basis = "the peak is that of as many random settings"
    print_or_raise(dry_run_report(demand, calibration_bounds, chip, basis))
    return 0
