"""All that serves only logs of the formats 1 to 3.

Such a log has no records of progress, and resumes only if every setting comes again. So nothing
here may change, and what the solver stops doing for these logs moves here.
"""
