"""Filters, oscillators and windows that belong to no one system or receiver."""
