"""The same model as the SimPy engine, compiled with numba. The two give the same outcome for every job."""
