"""The model of the SimPy engine, compiled. The two give the same outcome for every job."""
