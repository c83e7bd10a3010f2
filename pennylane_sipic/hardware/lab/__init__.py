"""Running a lab unattended: its function, its log, and a watch on its rate."""
