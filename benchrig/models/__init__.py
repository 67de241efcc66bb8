"""Device physics as pure functions on floats or arrays, one module per paper.

Units are V, A, F, S, Ω, Hz, K, s, eV and cm. Permittivities are relative. All arguments broadcast.
"""
