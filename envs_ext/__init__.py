"""Cython kernels over plain arrays. Internal: ``im_gym`` validates input before it gets here."""
