"""The earlier methods, which serve only to resume logs of the formats 1 to 3.

Such a log has no records of progress. It resumes only if the solve asks for the very same settings
again, in the same order. So no result in this folder may change. When the solver changes a step
on which these logs rely, the old step moves here.
"""
