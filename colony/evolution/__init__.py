"""Inside one cluster: organisms, heat, local prior, founding, moves and polish."""
