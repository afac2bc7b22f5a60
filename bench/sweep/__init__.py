"""The parts of accuracy_sweep.py. Only `trial` calls bigjump; the true values owe it nothing."""
