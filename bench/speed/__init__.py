"""The measurements of run_speed.py."""
