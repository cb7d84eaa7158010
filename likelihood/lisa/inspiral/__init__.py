"""The 2PN inspiral of Gair & Porter (2009), in the low-frequency LISA response."""
