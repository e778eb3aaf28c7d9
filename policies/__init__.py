"""The built-in policies. They use only the public API of psfm_sim, as any plug-in would."""
