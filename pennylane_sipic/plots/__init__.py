"""Pictures. Private; the functions are public at the top level."""
