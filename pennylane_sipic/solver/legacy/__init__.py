"""Windows as they were cut when logs had the formats 1 and 2.

Such a log resumes only if every setting comes again, so nothing here may change.
"""
