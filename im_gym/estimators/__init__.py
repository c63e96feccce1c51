"""Estimates of spread: simulations, RR sets, belief propagation and the certificate."""
