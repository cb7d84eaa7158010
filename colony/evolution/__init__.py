"""The operators of Gair & Porter (2009): organisms, heat, local prior, founding and moves."""
