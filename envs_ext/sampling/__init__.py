"""Kernels that draw RR sets and run cascades."""
