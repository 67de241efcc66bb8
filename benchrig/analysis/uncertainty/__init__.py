"""The uncertainty budget, after the GUM (JCGM 100).

Each input that may be wrong is a `ErrorSource`. The analysis is repeated with one source moved at a
time, and the shifts of each parameter are added in quadrature. Nothing here knows a device.
"""
