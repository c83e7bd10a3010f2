"""Running a lab unattended: the way to its driver, its log, and a watch on its rate.

A *lab*, or *driver*, is the user's function that sets the heaters and counts coincidences.
``bench.py`` calls it, and ``driver.py`` checks what it returns.
"""
