"""What ``sipic calibrate`` does."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

from .._errors import InputError
from .._files import check_suffix, check_writable
from .inputs import check_files, chip_named, lab_named
from .outputs import picture, write_each
from .terminal import BAD_INPUT, StandardOutput, as_rows


def calibrate(options: Namespace) -> int:
    check_files([options.chip, options.output, options.log, *options.plot], options.plot)
    check_suffix(options.output, [".toml"])
    check_writable(options.output)
    chip = chip_named(options.chip)
    if options.modes is None and chip.modes is None:
        raise InputError(f"{options.chip} is a chip of any size; give its own with --modes")
    if options.modes and chip.modes not in (None, options.modes):
        raise InputError(
            f"{options.chip} has {chip.modes} modes, not the {options.modes} of --modes"
        )
    lab = None if options.lab is None else lab_named(options.lab)

    from ..hardware.calibration.calibrate import calibrate

    chip = replace(chip, modes=chip.modes or options.modes)
    found = calibrate(lab, chip, hours=options.hours, seed=options.seed, log=options.log)
    writers: dict[str, Callable[[str], object]] = {options.output: found.chip.save}
    for path in options.plot:
        from ..plots.calibration import SIZE, plot_calibration

        writers[path] = picture(SIZE, lambda figure: plot_calibration(found, figure.subplots()))
    written, output = write_each(writers), StandardOutput()
    rows = {
        "chip": f"{chip.modes} modes, {len(found.chip.heater_offsets_rad)} heaters",
        "fidelity": f"{found.fidelity:.2%} ± {found.fidelity_error:.2%} at unseen settings",
        "lab time": f"{found.laboratory_hours:,.4g} h",
        "wrote": ", ".join(written) or "nothing",
    }
    output.write(as_rows(rows))
    output.check()
    return 0 if len(written) == len(writers) else BAD_INPUT
