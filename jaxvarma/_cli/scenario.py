def read_given(arguments, data): return None
