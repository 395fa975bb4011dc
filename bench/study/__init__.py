"""The simulations and applications of the bigMVP paper. `bench/run_study.py` runs them."""
