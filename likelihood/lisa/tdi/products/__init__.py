"""Inner products: N and M of a template, by the fast path and exactly, and the Fisher matrix.

The inner product is 4 Re Σ conj(a) b df / PSD, summed over A and E. On the fast path, a filter or a
signal is its track's carrier times an *envelope*. Envelopes have shape (rows, 2, nodes), for A and
E, and there are three cells fewer than nodes. A *power* is an SNR², and `roots` is the result of
`overlaps.cell_roots`. N, M, tracks and amplitudes are as `waveforms` defines them.
"""
