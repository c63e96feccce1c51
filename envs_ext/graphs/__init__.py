"""Kernels that read and arrange graphs and logs."""
