"""`gppchain demo`, and the simulated inputs that it and the benchmarks run on."""
