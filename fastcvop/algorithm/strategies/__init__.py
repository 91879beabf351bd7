"""Which subproblems a round asks for. `base.py` is the seam; `choice.py` picks one."""
