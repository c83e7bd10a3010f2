"""What ``sipic calibrate`` does."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

from .._files import check_suffix, check_writable
from .inputs import check_files, chip_named, lab_named
from .terminal import show


def calibrate(options: Namespace) -> int:
    check_files([options.chip, options.output, options.log, *options.plot], options.plot)
    check_suffix(options.output, [".toml"])
    check_writable(options.output)
    chip = chip_named(options.chip)
    if options.modes is None and chip.modes is None:
        raise ValueError(f"{options.chip} is a chip of any size; give its own with --modes")
    if options.modes and chip.modes not in (None, options.modes):
        raise ValueError(
            f"{options.chip} has {chip.modes} modes, not the {options.modes} of --modes"
        )
    lab = None if options.lab is None else lab_named(options.lab)

    from ..hardware.calibration.calibrate import calibrate

    chip = replace(chip, modes=chip.modes or options.modes)
    found = calibrate(lab, chip, hours=options.hours, seed=options.seed, log=options.log)
    found.chip.save(options.output)
    for path in options.plot:
        from ..plots.calibration import SIZE, plot_calibration
        from ..plots.files import write_picture

        write_picture(path, SIZE, lambda figure: plot_calibration(found, figure.subplots()))
    show(
        {
            "chip": f"{chip.modes} modes, {len(found.chip.heater_offsets_rad)} heaters",
            "fidelity": f"{found.fidelity:.2%} ± {found.fidelity_error:.2%} at unseen settings",
            "lab time": f"{found.laboratory_hours:,.4g} h",
            "wrote": ", ".join([options.output, *options.plot]),
        }
    )
    return 0
