"""Arrays in NumPy, HDF5 and MATLAB files: one ECG, or a cohort."""
